import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { deflateSync, gzipSync } from "node:zlib";
import { compress, init } from "@bokuweb/zstd-wasm";
import fc from "fast-check";
import { FileError } from "../../lib/errors";
import { readContent } from "../../lib/formats/bytes/content";
import { ndjson, tempFolder, writeFiles } from "../support/files";
import { testLake } from "../support/lake";
import { bzip2, BZIP2_TEXT, framedSnappy, hadoopSnappy, javaSnappy, zip } from "./compressors";

async function contentOf(bytes: Buffer, folder = tempFolder()) {
  writeFiles(folder, { a: bytes });
  const chunks = [];
  for await (const chunk of readContent(join(folder, "a"))) chunks.push(Buffer.from(chunk));
  return Buffer.concat(chunks);
}

const twice = (bytes: Buffer) => Buffer.concat([bytes, bytes]);
const PACKERS = {
  deflate: (bytes) => deflateSync(bytes),
  "gzip in gzip": (bytes) => gzipSync(gzipSync(bytes)),
  "framed Snappy": framedSnappy,
  "Hadoop's Snappy": hadoopSnappy,
  "Java's Snappy": javaSnappy,
  zip: (bytes) => zip({ "logs/": "", "logs/a": bytes, "__MACOSX/logs/._a": "x", ".DS_Store": "x" }),
  "gzip in a stored zip": (bytes) => zip({ "a.gz": gzipSync(bytes) }, { method: 0 }),
  "three layers": (bytes) => hadoopSnappy(gzipSync(deflateSync(bytes))),
};

test.each(Object.keys(PACKERS))("%s gives its bytes, few or many", async (name) => {
  for (const bytes of [Buffer.from("{}"), Buffer.from(randomBytes(600_000).toString("hex"))]) {
    const packed = await PACKERS[name](bytes);
    expect((await contentOf(packed)).equals(bytes)).toBe(true);
    if (!/\bzip/.test(name)) expect((await contentOf(twice(packed))).equals(twice(bytes))).toBe(true);
    await expect(contentOf(packed.subarray(0, -1))).rejects.toThrow(/damaged/);
  }
});

test("bzip2 of several blocks and streams", async () => {
  expect((await contentOf(twice(bzip2))).toString()).toBe(BZIP2_TEXT + BZIP2_TEXT);
  await expect(contentOf(bzip2.subarray(0, -3))).rejects.toThrow(/ends too early/);
  await expect(contentOf(Buffer.concat([bzip2, Buffer.from("{}")]))).rejects.toThrow(/other data follows/);
});

test.each<[string, Buffer, RegExp]>([
  ["several files", zip({ "a.csv": "a", "b.csv": "b" }), /zip archive of 2 files \(a\.csv, b\.csv\)/],
  ["a workbook", zip({ "[Content_Types].xml": "<a/>" }), /\.xlsx.*as CSV/],
  ["a password", zip({ a: "a" }, { flags: 1 }), /encrypted/],
  ["another method", zip({ a: "a" }, { method: 9 }), /Deflate64/],
  ["a fourth layer", gzipSync(gzipSync(gzipSync(gzipSync("{}")))), /more than 3 times/],
])("%s is refused by name", async (_, bytes, message) => {
  await expect(contentOf(bytes)).rejects.toThrow(message);
});

test.each(["x^2,y\n1,2\n", "hb,n\n", "Hj,n\n1,2\n", "8O,a\n", "x\u0680,b\n", "BZh9,a\n"])(
  "%j is text",
  async (text) => {
    expect((await contentOf(Buffer.from(text))).toString()).toBe(text);
  },
);

test("a changed byte never gives other content where there is a checksum, and never a crash", async () => {
  const bytes = Buffer.from(BZIP2_TEXT);
  const folder = tempFolder();
  const checked = [bzip2, deflateSync(bytes), await framedSnappy(bytes), zip({ a: bytes }), gzipSync(gzipSync(bytes))];
  const all = [...checked, hadoopSnappy(bytes), javaSnappy(bytes)];
  const changes = fc.asyncProperty(
    fc.constantFrom(...all),
    fc.nat(),
    fc.integer({ min: 1, max: 255 }),
    async (packed, at, bits) => {
      const changed = Buffer.from(packed);
      changed[at % changed.length] ^= bits;
      const read = await contentOf(changed, folder).catch((error) => expect(error).toBeInstanceOf(FileError));
      // With a broken mark it is no longer known to be compressed.
      const isUnknown = read && (read.equals(changed) || read[0] === 0x1f || read[1] === 0x8b);
      if (read && !isUnknown && checked.includes(packed)) expect(read.equals(bytes)).toBe(true);
    },
  );
  await fc.assert(changes, { numRuns: 10 * Number(process.env.TEST_RUNS ?? 8) });
});

test("a file that grows, is cut or is packed anew loads once, and replays the same", async () => {
  const lake = await testLake();
  const upTo = (count: number) => Buffer.from(ndjson(...Array.from({ length: count }, (_, n) => ({ n }))));
  const worker = await lake.worker();
  const versions = [
    zip({ a: upTo(2).subarray(0, -3) }),
    zip({ a: upTo(3) }),
    gzipSync(gzipSync(upTo(5))).subarray(0, -4),
    gzipSync(gzipSync(upTo(5))),
    deflateSync(upTo(4)),
  ];
  for (const a of versions) await lake.load({ a }, worker);
  const loaded = (await lake.rows()).map(({ n, _source_file_id: id }) => [n, id]);
  expect([loaded.map(([n]) => n), lake.deadLetters()]).toEqual([[0, 1, 2, 3, 4], []]);
  expect(await lake.cli("replay", "d")).toMatchObject({ status: 0 });
  expect((await lake.rows()).map(({ n, _source_file_id: id }) => [n, id])).toEqual(loaded);
});

test("zstd files that have grown are compared side by side, and only their new records load", async () => {
  await init();
  // At this level and size, the files' windows together make the decoder's memory grow.
  const upTo = (count: number) =>
    Array.from({ length: 8 }, (_, file) => {
      const records = Array.from({ length: count }, (_, n) => ({ file, n, text: `${n}`.repeat(600) }));
      return [`${file}.json.zst`, Buffer.from(compress(Buffer.from(ndjson(...records)), 9))];
    });
  const lake = await testLake("drop: [text]");
  for (const count of [2000, 2100]) {
    lake.write(Object.fromEntries(upTo(count)));
    expect(await lake.cli("run")).toMatchObject({ status: 0 });
  }
  expect(await lake.rows()).toHaveLength(8 * 2100);
});
