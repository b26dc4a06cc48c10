import { hexDigits, times } from "../events";
import { GIVEN, prose, type RecordKind } from "./kind";

const DIMENSIONS = 384;
const COLUMNS = "{id: 'VARCHAR', user_id: 'BIGINT', text: 'VARCHAR', embedding: 'DOUBLE[]'}";

export const embeddings: RecordKind = {
  title: "Embeddings of 384 full-length floats",
  maker(random) {
    const words = prose(random);
    // A model's 32-bit floats, printed as doubles.
    const component = (): number => Math.fround((random.below(2 ** 30) - random.below(2 ** 30)) / 2 ** 33);
    return ({ serial, userId }) =>
      JSON.stringify({
        id: `doc-${serial}-${hexDigits(random, 8)}`,
        user_id: userId,
        text: words(20 + random.below(40)),
        embedding: times(DIMENSIONS, component),
      });
  },
  yaml: "columns: { embedding: array<double> }",
  select: (files) => `FROM read_ndjson(${files}, ${GIVEN}, columns = ${COLUMNS})`,
  partitionBy: [],
  digest: "sum(hash(id, text, embedding))",
};
