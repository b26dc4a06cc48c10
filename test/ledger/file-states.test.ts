import { type ExactState, TRANSITIONS } from "../../lib/ledger/file-states";
import { testLake } from "../support/lake";

const STATES = Object.keys(TRANSITIONS) as ExactState[];

function columnsOf(state: ExactState) {
  const status = { COMMITTED: "PROCESSING", AWAITS_REPLAY: "QUARANTINED" }[state] ?? state;
  return [status, state === "COMMITTED" ? "SKIPPED" : null, state === "AWAITS_REPLAY", state === "SUCCEEDED"];
}

async function ledger() {
  const lake = await testLake();
  await lake.run();
  const columns = "processing_status, committed_status, awaits_replay, is_live";
  return {
    add: (key: string, values: unknown[]) =>
      lake.sql(
        `INSERT INTO file_processing_status (dataset, s3_key, version_tag, file_size_bytes, last_modified_timestamp, ${columns})
         VALUES ('d', $1, '', 0, now(), $2, $3, $4, $5)`,
        [key, ...values],
      ),
    change: (key: string, values: unknown[]) =>
      lake.sql(`UPDATE file_processing_status SET (${columns}) = ($2, $3, $4, $5) WHERE s3_key = $1`, [key, ...values]),
  };
}

test("the ledger allows just the changes of state that the table lists", async () => {
  const { add, change } = await ledger();
  for (const from of STATES) {
    const allowed = [];
    for (const to of STATES.filter((state) => state !== from)) {
      await add(from + to, columnsOf(from));
      await change(from + to, columnsOf(to)).then(
        () => allowed.push(to),
        (error) => expect(error.message).toContain(`cannot go from ${from} to ${to}`),
      );
    }
    expect([from, allowed.sort()]).toEqual([from, Object.keys(TRANSITIONS[from]).sort()]);
  }
});

test.each([
  ["SUCCEEDED", null, false, false],
  ["SKIPPED", null, false, true],
  ["PENDING", "SKIPPED", false, false],
  ["FAILED", null, true, false],
])("columns that make no state are refused: %s, %s, %s, %s", async (...values) => {
  await expect((await ledger()).add("a", values)).rejects.toThrow("files_have_one_state");
});
