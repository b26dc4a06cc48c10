// The package ships no types. These cover what is used of it.
declare module "parquetjs-lite" {
  /** Its 64-bit numbers are objects, which `Number` converts. */
  export interface Footer {
    num_rows: object;
    row_groups: { num_rows: object }[];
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
