// Reads the lake by listing its folders, with another Parquet reader, and compares every record with the generator's list.
import type { Content, Generator, Sent } from "./generator";
import type { Ground } from "./ground";
import { DATASET, type Job } from "./protocol";

type Found = Map<string, (Record<string, unknown> | "dead")[]>;

async function readLines(ground: Ground, key: string): Promise<string[]> {
  return Buffer.from(await ground.read(key))
    .toString()
    .split("\n")
    .filter(Boolean);
}

function idIn(line: string): string {
  return /"id":"(\w+)"/.exec(line)![1]!;
}

async function readLake(ground: Ground): Promise<Found> {
  const [{ parquetReadObjects }, { compressors }] = await Promise.all([
    import("hyparquet"),
    import("hyparquet-compressors"),
  ]);
  const found: Found = new Map();
  const add = (id: string, what: Record<string, unknown> | "dead"): unknown =>
    found.set(id, [...(found.get(id) ?? []), what]);
  for (const key of await ground.list(`curated-data-lake/${DATASET}/`)) {
    const [, name, value] = /(\w+)=(\w+)/.exec(key)!;
    const rows = await parquetReadObjects({ file: new Uint8Array(await ground.read(key)).buffer, compressors });
    for (const row of rows) add(String(row.id), { ...row, [name!]: value });
  }
  for (const key of await ground.list(`error-data-lake/${DATASET}/`)) {
    for (const line of await readLines(ground, key)) add(idIn((JSON.parse(line) as { raw: string }).raw), "dead");
  }
  return found;
}

function isIntact({ record, line }: Sent, found: Record<string, unknown> | "dead"): boolean {
  if (!record || found === "dead") return !record && found === "dead";
  const more = Object.entries(found.more ?? {}).filter(([, value]) => value != null);
  const row = { id: found.id, n: Number(found.n), shard: found.shard, side: found.side };
  return JSON.stringify({ ...row, ...(more.length > 0 && { more: Object.fromEntries(more) }) }) === line;
}

/**
 * How many of a content's records must be there. A key's last content is there whole. Under `replace` no other is.
 * Under `add`, an upload may have been overwritten unread, but one that was archived, or of which anything is there, is whole.
 */
function dueCount(
  { records, uploads }: Content,
  isLast: boolean,
  replaces: boolean,
  isSeen: (id: string) => boolean,
): number {
  if (isLast) return records.length;
  const last = replaces ? -1 : records.findLastIndex(({ id }) => isSeen(id));
  return last < 0 ? 0 : uploads.find((length) => length > last)!;
}

/** Returns how many records were compared, and what is wrong. */
export async function checkLake(
  ground: Ground,
  { files }: Generator,
  onReupload: Job["onReupload"],
): Promise<{ records: number; problems: string[] }> {
  const found = await readLake(ground);
  const archived = new Set<string>();
  for (const key of await ground.list("raw-processed/"))
    for (const line of await readLines(ground, key)) archived.add(idIn(line));
  const problems: string[] = [];
  let records = 0;
  for (const [key, contents] of files) {
    for (const content of contents) {
      const isLast = content === contents.at(-1);
      const due = dueCount(content, isLast, onReupload === "replace", (id) => found.has(id) || archived.has(id));
      content.records.forEach((sent, index) => {
        const copies = found.get(sent.id) ?? [];
        const report = (what: string): number => problems.push(`${what}: ${sent.id} of ${key}`);
        found.delete(sent.id);
        records++;
        if (copies.length > 1) report("doubled");
        else if (index >= due && copies.length > 0) report("not withdrawn");
        else if (index < due && copies.length === 0) report("lost");
        else if (index < due && !isIntact(sent, copies[0]!)) report("changed");
        else if (isLast && !archived.has(sent.id)) report("not archived");
      });
    }
  }
  for (const id of found.keys()) problems.push(`never sent: ${id}`);
  for (const folder of ["raw/", "_staging/"])
    for (const key of await ground.list(folder)) problems.push(`left over: ${key}`);
  return { records, problems };
}
