import { Engine } from "../../lib/duckdb/engine";
import { expressionText, firstExpression, syntaxNodes } from "../../lib/duckdb/parse";
import { respell } from "../../lib/duckdb/respell";
import { afterTest, tempFolder } from "../support/files";
import { FAILING, KEPT, ROW } from "./kept-results";

async function openEngine() {
  const engine = await Engine.open({ scratch: tempFolder(), confinedTo: [] });
  afterTest(() => engine.close());
  return engine;
}

async function resultOf(expression: string) {
  const select = `SELECT typeof(v) AS type, v::VARCHAR AS text FROM (SELECT ${respell(expression)} AS v FROM ${ROW})`;
  const [row] = await (await openEngine()).rows<object>(select);
  return Object.values(row!);
}

test.each(KEPT)("%s is the %s %j", async (expression, ...result) => {
  expect(await resultOf(expression)).toEqual(result);
});

test.each(FAILING)("%s fails, and is null under TRY", async (expression) => {
  await expect(resultOf(expression)).rejects.toThrow(/is undefined for this value/);
  expect(await resultOf(`TRY(${expression})`)).toEqual(["DOUBLE", null]);
});

test.each([
  "'j -> ''a'' ->> 0' AS \"concat_ws(a, b)\" -- concat_ws(a, b)",
  "list_transform(l, x -> x ->> 'a')",
  "j -> 'a' -> 'b'",
  "strptime(s, '%%n %z')",
  "concat_ws(',', a",
])("%s is not respelt", (sql) => {
  expect(respell(sql)).toBe(sql);
});

test.each([
  ["a   LIKE 'x!%' ESCAPE '!'", "like_escape(a, 'x!%', '!')"],
  ["a !~ 'x'", "(NOT regexp_full_match(a, 'x'))"],
  ["len([x FOR x IN a IF x > 1]) = 9007199254740993", expect.stringMatching(/lambda x.* = 9007199254740993/)],
])("the tree of %s can be made SQL again", async (expression, text) => {
  const engine = await openEngine();
  expect(await expressionText(engine, await firstExpression(engine, `SELECT ${expression}`))).toEqual(text);
});

test.each(["COPY t TO 'a.csv'", "DELETE FROM t RETURNING *", "INSERT INTO t VALUES (1) RETURNING *"])(
  "a SELECT with the CTE %s is not taken for one that only reads",
  async (statement) => {
    await expect(syntaxNodes(await openEngine(), `WITH x AS (${statement}) SELECT 1`)).rejects.toThrow(
      "needs a SELECT",
    );
  },
);
