import { parseDataset } from "../../lib/config/dataset";
import { RecordReader } from "../../lib/formats/read";
import { tempFolder } from "../support/files";
import { collector, inChunks } from "./collect";

let scratch: string | undefined;
afterEach(() => (scratch = undefined));

/** What the readers make of some content, before any type is given to it. */
export async function readText(
  content: string | Buffer,
  source: string,
  { more = "", chunkBytes = 2 ** 16, url = "/raw/a" } = {},
) {
  const { seen, sink } = collector();
  const ends: number[] = [];
  const reader = new RecordReader(parseDataset(`source: { ${source} }\n${more}`), (scratch ??= tempFolder()));
  await reader.read(
    { url, path: url, content: inChunks(content, chunkBytes) },
    { ...sink, ended: (offset) => ends.push(offset) },
  );
  const objects = seen.records.map(({ json }) => JSON.parse(json));
  return { ...seen, ends, objects, rows: objects.map(Object.values) };
}
