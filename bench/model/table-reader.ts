// The dataset's rows as an outside reader finds them: plain Parquet by listing its folder, Iceberg by its metadata.
import type { Ground } from "./ground";
import { filesInUse, hintedMetadata, type Read, readMetadata, readSnapshot, snapshotOf } from "./iceberg-reader";
import { type Settings, tableFolder } from "./settings";

export type Row = Record<string, unknown>;

const HINT = "metadata/version-hint.text";

async function parquetRows(bytes: Buffer): Promise<Row[]> {
  const [{ parquetReadObjects }, { compressors }] = await Promise.all([
    import("hyparquet"),
    import("hyparquet-compressors"),
  ]);
  return parquetReadObjects({ file: new Uint8Array(bytes).buffer, compressors });
}

function readerOf(ground: Ground): Read {
  return (url) => {
    if (!url.startsWith(`${ground.lake}/`)) throw new Error(`The metadata names ${url}, which is outside the lake.`);
    return ground.read(url.slice(ground.lake.length + 1));
  };
}

/** Undefined if there is no Iceberg table, as before the first row. A catalog must agree with the hint. */
export async function metadataUrl(ground: Ground, settings: Settings): Promise<string | undefined> {
  const folder = tableFolder(settings);
  const isThere = (await ground.list(`${folder}metadata/`)).includes(folder + HINT);
  const url = isThere ? await hintedMetadata(readerOf(ground), `${ground.lake}/${folder.slice(0, -1)}`) : undefined;
  const cataloged = ground.metadataLocation ? await ground.metadataLocation(settings.name) : url;
  if (cataloged !== url) throw new Error(`The catalog leads to ${cataloged}, and the hint to ${url}.`);
  return url;
}

export async function tableRows(ground: Ground, settings: Settings, tag?: string): Promise<Row[]> {
  const rows: Row[] = [];
  if (settings.format === "parquet") {
    for (const key of await ground.list(tableFolder(settings))) {
      const [, name, value] = /(\w+)=([^/]*)/.exec(key) ?? [];
      if (name) for (const row of await parquetRows(await ground.read(key))) rows.push({ ...row, [name]: value });
    }
    return rows;
  }
  const [read, url] = [readerOf(ground), await metadataUrl(ground, settings)];
  const { files = [] } = url ? await readSnapshot(read, snapshotOf(await readMetadata(read, url), tag)) : {};
  for (const { file_path: path, partition } of files) {
    for (const row of await parquetRows(await read(path))) {
      // Engines take a partition's value from either place.
      if (Object.entries(partition).some(([name, value]) => row[name] !== value))
        throw new Error(`${path} has a row of another partition than its manifest says.`);
      rows.push(row);
    }
  }
  return rows;
}

/** Text that is equal for the same rows in any order. */
export function fingerprint(rows: Row[]): string {
  const exact = (_: string, value: unknown): unknown => (typeof value === "bigint" ? `${value}n` : value);
  return rows
    .map((row) => JSON.stringify(row, exact))
    .sort()
    .join("\n");
}

/** What is wrong with the files in the table's folder, once no work is left. */
export async function folderProblems(ground: Ground, settings: Settings): Promise<string[]> {
  const folder = tableFolder(settings);
  const keys = await ground.list(folder);
  if (settings.format === "parquet")
    return keys.filter((key) => /\/metadata\/[^.]/.test(key)).map((key) => `left over: ${key}`);
  const url = await metadataUrl(ground, settings);
  const urls = url ? await filesInUse(readerOf(ground), url) : [];
  const used = new Set([...urls].map((one) => one.slice(ground.lake.length + 1)));
  // The newest metadata files stay, and so for an hour does what a killed worker had begun to write.
  const mayStay = (key: string): boolean => key === folder + HINT || /\.(metadata\.json|writing)$/.test(key);
  return [
    ...keys.filter((key) => !used.has(key) && !mayStay(key)).map((key) => `left over: ${key}`),
    ...[...used].filter((key) => !keys.includes(key)).map((key) => `deleted, but in use: ${key}`),
  ];
}
