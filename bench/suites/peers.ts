import { join } from "node:path";
import { packageRoot } from "../../lib/package-root";
import { duckdbWithSchema, eventInput, lakeledger, REFERENCE } from "../contenders";
import { measure } from "../measure";
import { virtualEnv } from "../python";
import { type Bench, type Contender, type Input, race } from "../suite";

/** A script that takes the folder of input and the folder for Parquet. */
function script(name: string, input: Input, program: string, path: string): Contender {
  return {
    name,
    input,
    async run(folder) {
      const output = join(folder, "out");
      const env = {
        PYSPARK_PYTHON: program,
        SPARK_LOCAL_IP: "127.0.0.1",
        SPARK_LOCAL_HOSTNAME: "localhost",
        SPARK_LOCAL_DIRS: folder,
        RUNTIME__DLTHUB_TELEMETRY: "false",
        DLT_DATA_DIR: folder,
      };
      return { ...(await measure(program, [join(packageRoot(), path), input.folder, output], env)), output };
    },
  };
}

/** Needs Python 3.10 or later, and Java 17 or later. */
export async function peers(bench: Bench): Promise<void> {
  const python = join(virtualEnv("peers", "bench/peers/requirements.txt"), "python");
  const runs = Math.min(bench.runs, 3);
  const input = eventInput(bench, REFERENCE);
  const [ours, spark] = await race(
    bench,
    "Peers",
    [
      lakeledger("lakeledger run", input),
      script("PySpark", input, python, "bench/peers/with_pyspark.py"),
      script("Polars", input, python, "bench/peers/with_polars.py"),
      script("chDB, schema given", input, python, "bench/peers/with_chdb.py"),
      script("DataFusion", input, python, "bench/peers/with_datafusion.py"),
      duckdbWithSchema(input),
    ],
    runs,
  );
  bench.atLeast("PySpark / run", spark.seconds / ours.seconds, 3);

  const tenth = eventInput(bench, { ...REFERENCE, files: REFERENCE.files / 10 });
  const slow = [
    script("dlt", tenth, python, "bench/peers/with_dlt.py"),
    script("parquetjs-lite", tenth, process.execPath, "dist/bench/peers/with-parquetjs.js"),
  ];
  await race(bench, "Peers, a tenth of the files", [lakeledger("lakeledger run", tenth), ...slow], runs);
}
