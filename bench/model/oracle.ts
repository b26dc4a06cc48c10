// Reads the lake with another Parquet reader, and compares every record with what was sent. It never asks the ledger.
import { isDeepStrictEqual } from "node:util";
import { gunzipSync } from "node:zlib";
import type { Ground } from "./ground";
import type { Scene } from "./operator";
import type { Content, RawFile, Sent } from "./producer";
import { rawFolder, tableFolder } from "./settings";
import { fingerprint, folderProblems, type Row, tableRows } from "./table-reader";

type Copy = Row | "dead";

const ID = /r\d+x/g;

async function readLake({ ground, settings }: Scene): Promise<Map<string, Copy[]>> {
  const found = new Map<string, Copy[]>();
  const add = (id: string, copy: Copy): unknown => found.set(id, [...(found.get(id) ?? []), copy]);
  for (const row of await tableRows(ground, settings)) add(String(row.id), row);
  for (const key of await ground.list("error-data-lake/")) {
    for (const line of String(await ground.read(key))
      .split("\n")
      .filter(Boolean)) {
      const { raw = "" } = JSON.parse(line) as { raw?: string };
      add(raw.match(ID)?.[0] ?? raw, "dead");
    }
  }
  return found;
}

async function archivedIds(ground: Ground): Promise<Set<string>> {
  const keys = [...(await ground.list("raw/")), ...(await ground.list("raw-processed/"))];
  const ids = new Set<string>();
  for (const key of keys.filter((one) => one.includes("-processed/"))) {
    const bytes = await ground.read(key);
    for (const id of String(key.endsWith(".gz") && bytes.length > 0 ? gunzipSync(bytes) : bytes).match(ID) ?? [])
      ids.add(id);
  }
  return ids;
}

function isIntact({ record }: Sent, copy: Copy): boolean {
  if (!record || copy === "dead") return !record && copy === "dead";
  const more = Object.entries(copy.more ?? {}).filter(([, value]) => value != null);
  const row = { n: Number(copy.n), shard: copy.shard, side: copy.side, note: copy.note };
  return isDeepStrictEqual({ ...row, ...(more.length > 0 && { more: Object.fromEntries(more) }) }, record);
}

/**
 * How many of a content's records must be there. Under `replace`, those of the latest that a run has seen. Under `add`,
 * an upload may have been overwritten unread, but one of which anything is there or archived is whole.
 */
function dueCount(
  { contents }: RawFile,
  content: Content,
  replaces: boolean,
  hasTrace: (id: string) => boolean,
): number {
  if (replaces) return content === contents.findLast(({ seen }) => seen > 0) ? content.seen : 0;
  const last = content.records.findLastIndex(({ id }) => hasTrace(id));
  return Math.max(content.seen, last < 0 ? 0 : content.uploads.find((length) => length > last)!);
}

/** Returns how many records were compared, and what is wrong. `isFinal` says that no work is left. */
export async function checkLake(scene: Scene, isFinal: boolean): Promise<{ records: number; problems: string[] }> {
  const { ground, producer, settings, hasRefusals } = scene;
  const found = await readLake(scene);
  const archived = isFinal ? await archivedIds(ground) : new Set<string>();
  const problems: string[] = [];
  let records = 0;
  for (const file of producer.files.filter(({ isTorn }) => !isTorn)) {
    for (const content of file.contents) {
      const due = dueCount(file, content, settings.onReupload === "replace", (id) => found.has(id) || archived.has(id));
      const mayLack = hasRefusals || content.mayBeLost;
      content.records.forEach((sent, index) => {
        const copies = found.get(sent.id) ?? [];
        const report = (what: string): number => problems.push(`${what}: ${sent.id} of ${file.path}`);
        found.delete(sent.id);
        records++;
        if (copies.length > 1) report("doubled");
        else if (index >= due && copies.length > 0) report("not withdrawn");
        else if (index >= due || (mayLack && (copies[0] ?? "dead") === "dead")) return;
        else if (copies.length === 0) report("lost");
        else if (!isIntact(sent, copies[0]!)) report("changed");
        else if (isFinal && settings.archive && content === file.contents.at(-1) && !archived.has(sent.id))
          report("not archived");
      });
    }
  }
  if (!producer.files.some(({ isTorn }) => isTorn)) for (const id of found.keys()) problems.push(`never sent: ${id}`);
  for (const [tag, rows] of scene.tags)
    if (fingerprint(await tableRows(ground, settings, tag)) !== rows) problems.push(`changed: the rows of ${tag}`);
  if (isFinal) problems.push(...(await folderProblems(ground, settings)));
  const earlierTables = Array.from({ length: settings.destination }, (_, destination) =>
    tableFolder({ ...settings, destination }),
  );
  for (const folder of isFinal
    ? ["_staging/", ...earlierTables, ...(settings.archive ? [rawFolder(settings)] : [])]
    : []) {
    for (const key of await ground.list(folder)) if (!key.endsWith(".writing")) problems.push(`left over: ${key}`);
  }
  return { records, problems };
}
