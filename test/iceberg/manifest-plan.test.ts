import fc from "fast-check";
import { planManifests } from "../../lib/destinations/iceberg/manifest-plan";
import { NO_TABLE } from "../../lib/ledger/iceberg-state";

/** A table that keeps only its present manifests. `commit` returns how many entries it wrote. */
function newTable() {
  const table = { manifests: [], live: new Set<number>(), commit };
  let [sequence, lastFile] = [0, 0];
  function commit(count: number, removed: number[] = []) {
    const added = Array.from({ length: count }, () => ++lastFile);
    const state = { ...NO_TABLE, manifests: table.manifests };
    const all = planManifests(
      state,
      { id: 1, sequence: ++sequence, schemaId: 0 },
      { added, removed, listsRemoved: true },
    );
    table.manifests = all.filter(({ until }) => until === undefined);
    for (const number of added) table.live.add(number);
    for (const number of removed) table.live.delete(number);
    return all.filter(({ since }) => since === sequence).reduce((sum, { files }) => sum + files, 0);
  }
  return table;
}

test("each file is in just one manifest, whatever comes and goes", () => {
  const change = fc.tuple(fc.oneof(fc.nat(3), fc.nat(100), fc.nat(1500)), fc.constantFrom(0, 0, 0, 1, 2, 97, 1000));
  const property = fc.property(fc.array(change, { maxLength: 40, size: "max" }), (changes) => {
    const table = newTable();
    for (const [count, every] of changes) table.commit(count, [...table.live].filter((n) => n % every === 0).reverse());
    const held = table.manifests.map(({ first, last }) => [...table.live].filter((n) => n >= first && n <= last));
    expect(held.map((files) => files.length)).toEqual(table.manifests.map(({ files }) => files));
    expect(held.flat().sort((a, b) => a - b)).toEqual([...table.live]);
  });
  fc.assert(property, { numRuns: 50 });
});

test("ten thousand commits leave few manifests, and write each entry only a few times", () => {
  const table = newTable();
  let written = 0;
  for (let n = 0; n < 10_000; n++) written += table.commit(1);
  expect(table.manifests.length).toBeLessThan(40);
  expect(written).toBeLessThan(40_000);
});
