import { randomBytes, randomUUID } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { mapLimited } from "../../lib/concurrency";
import { ChangedError, OutageError } from "../../lib/errors";
import { routedStore } from "../../lib/store/routed-store";
import type { Store } from "../../lib/store/store";
import { tempFolder, writeFiles } from "../support/files";
import { useMoto } from "./support/moto";

const aws = useMoto();

const AWKWARD = [
  "a b",
  "a+b",
  "a%20b",
  "100%",
  "q?x=1&y",
  "é/日本語/😀",
  "a#b",
  "<&>'\"",
  "tab\there",
  "bell\x07",
  "back\\slash",
  " edge ",
];

async function write(store: Store, key: string, content: string | Buffer) {
  const path = join(tempFolder(), randomUUID());
  writeFileSync(path, content);
  await store.put(path, key);
  return (await store.stat(key))!;
}

async function listed(store: Store, prefix: string) {
  const pages = [];
  for await (const page of store.list(prefix)) pages.push(page);
  return { pages, objects: pages.flatMap((page) => page.objects) };
}

const keysBelow = async (store: Store, prefix: string) =>
  (await listed(store, prefix)).objects.map(({ key }) => key).sort();

describe.each([
  {
    kind: "folder",
    pageSize: 5000,
    open: async () => routedStore(tempFolder()),
    fill: async (store, keys) => writeFiles(store.url(""), Object.fromEntries(keys.map((key) => [key, "x"]))),
  },
  {
    kind: "S3",
    pageSize: 1000,
    open: async () => routedStore(`s3://${await aws.newBucket()}/my lake`),
    fill: (store, keys: string[]) => mapLimited(keys, 8, (key) => store.createText(key, "x")),
  },
])("the $kind store", ({ open, fill, pageSize }) => {
  test("carries awkward keys through every call", async () => {
    const store = await open();
    for (const name of AWKWARD) await write(store, `_staging/${name}`, name);
    await store.publish(AWKWARD.map((name) => ({ from: `_staging/${name}`, to: `raw/${name}` })));
    expect(await keysBelow(store, "_staging/")).toEqual([]);
    const { objects } = await listed(store, "raw/");
    expect(objects.map(({ key }) => key).sort()).toEqual(AWKWARD.map((name) => `raw/${name}`).sort());
    for (const object of objects) {
      expect(await store.stat(object.key)).toEqual(object);
      expect(`raw/${readFileSync(await store.fetch(object, tempFolder()), "utf8")}`).toBe(object.key);
      expect(await store.archive(object, `done/${object.key}`)).toBe("archived");
      expect(`raw/${await store.readText(`done/${object.key}`)}`).toBe(object.key);
    }
    expect(await keysBelow(store, "raw/")).toEqual([]);
    await store.remove(objects.map(({ key }) => `done/${key}`));
    expect(await keysBelow(store, "done/")).toEqual([]);
  });

  test("lists and removes more than one page", async () => {
    const store = await open();
    const keys = Array.from({ length: pageSize + 7 }, (_, n) => `raw/${n % 3}/a+${n}`).sort();
    await fill(store, [...keys, "raw-processed/x"]);
    const { pages, objects } = await listed(store, "raw/");
    expect(pages.length).toBeGreaterThan(1);
    expect(objects.map(({ key }) => key).sort()).toEqual(keys);
    expect(await keysBelow(store, "raw/1/a+10")).toEqual(keys.filter((key) => key.startsWith("raw/1/a+10")));
    await store.removeFolder("raw/");
    expect(await keysBelow(store, "")).toEqual(["raw-processed/x"]);
  });

  test("keeps empty and large objects whole", async () => {
    const store = await open();
    for (const bytes of [Buffer.alloc(0), randomBytes(33 * 2 ** 20)]) {
      const object = await write(store, `raw/${bytes.length}`, bytes);
      expect(await store.archive(object, `done/${bytes.length}`)).toBe("archived");
      expect(readFileSync(await store.fetch({ key: `done/${bytes.length}` }, tempFolder())).equals(bytes)).toBe(true);
    }
  });

  test.each(["one", "two"])("neither reads nor archives a newer version that holds %s", async (text) => {
    const store = await open();
    const first = await write(store, "raw/a", "one");
    await sleep(2100);
    expect((await write(store, "raw/a", text)).version).not.toBe(first.version);
    await expect(store.fetch(first, tempFolder())).rejects.toThrow(ChangedError);
    expect(await store.archive(first, "done/a")).toBe("gone");
    expect(await keysBelow(store, "")).toEqual(["raw/a"]);
  });

  test("archives again without harm, and never overwrites", async () => {
    const store = await open();
    const first = await write(store, "raw/a", "one");
    expect([await store.archive(first, "done/a"), await store.archive(first, "done/a")]).toEqual([
      "archived",
      "archived",
    ]);
    const second = await write(store, "raw/a", "second");
    expect(await store.archive(first, "done/a")).toBe("archived");
    expect(await store.archive(second, "done/a")).toBe("taken");
    expect([await store.readText("raw/a"), await store.readText("done/a")]).toEqual(["second", "one"]);
  });

  test("publishes again without harm, and tells of a lost object", async () => {
    const store = await open();
    await write(store, "_staging/1", "rows");
    for (let n = 0; n < 2; n++) await store.publish([{ from: "_staging/1", to: "out/1" }]);
    expect(await store.readText("out/1")).toBe("rows");
    await expect(store.publish([{ from: "_staging/2", to: "out/2" }])).rejects.toThrow(OutageError);
  });

  test("reads a range, as far as the object goes", async () => {
    const store = await open();
    await write(store, "a", "0123456789");
    const ranges = await Promise.all([2, 8, 10].map((offset) => store.readRange("a", offset, 3)));
    expect(ranges.map(String)).toEqual(["234", "89", ""]);
    await expect(store.readRange("none", 0, 1)).rejects.toThrow(ChangedError);
  });

  test("lets the first of two writers keep a key", async () => {
    const store = await open();
    for (const text of ["first", "second"]) await store.createText("marker", text);
    expect(await store.readText("marker")).toBe("first");
  });

  test("says what is missing or can't be written", async () => {
    const store = await open();
    expect([await store.stat("none"), await store.readText("none")]).toEqual([undefined, undefined]);
    await expect(store.fetch({ key: "none" }, tempFolder())).rejects.toThrow(ChangedError);
    await store.remove(["none"]);
    const long = `out/${"é".repeat(600)}`;
    expect([...(await store.unwritable(["out/a", long])).keys()]).toEqual([long]);
  });
});
