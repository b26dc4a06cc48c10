// The package ships no types. These cover what is used of it.
declare module "parquetjs-lite" {
  /** Bytes that happen to be UTF-8 come as text. */
  type Bytes = Buffer | string;

  /** Its 64-bit numbers are objects, which `Number` converts. */
  interface ColumnMetadata {
    encodings: number[];
    num_values: object;
    total_uncompressed_size: object;
    total_compressed_size: object;
    data_page_offset: object;
    dictionary_page_offset: object | null;
    statistics: { null_count: object | null; min_value: Bytes | null; max_value: Bytes | null } | null;
  }

  export interface Footer {
    num_rows: object;
    /** Depth first, from the root. */
    schema: { name: string; repetition_type: number | null }[];
    row_groups: { num_rows: object; columns: { meta_data: ColumnMetadata }[] }[];
  }

  export class ParquetSchema {
    constructor(fields: Record<string, object>);
  }

  export class ParquetWriter {
    static openFile(schema: ParquetSchema, path: string, options: object): Promise<ParquetWriter>;
    appendRow(row: object): Promise<void>;
    close(): Promise<void>;
  }

  export class ParquetEnvelopeReader {
    constructor(
      read: (offset: number, length: number) => Promise<Buffer>,
      close: () => void,
      size: number,
      options: object,
    );
    readFooter(): Promise<Footer>;
  }
}
