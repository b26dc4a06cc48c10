/** The file has something that our own reader doesn't know, or that makes no sense. DuckDB reads on, or says what it is. */
export class Unpackable extends Error {}

export function expectThat(condition: unknown): asserts condition {
  if (!condition) throw new Unpackable();
}
