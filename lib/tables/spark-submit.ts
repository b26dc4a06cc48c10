import { execFile, spawn } from "node:child_process";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { codeOf, UsageError } from "../errors";
import { packageRoot } from "../package-root";
import { HUDI_BUNDLE, SPARK_SCRIPT, type SparkRunner } from "./spark-runner";

const LOG_KEPT = 2 ** 18;
const INSTALL_SPARK =
  "Install Java 17 and Spark (pip install pyspark==3.5.4), and put spark-submit on the PATH or set SPARK_HOME.";
const INSTALL_HUDI = `Spark has no Hudi. Put the Maven artifact ${HUDI_BUNDLE} in Spark's jars folder.`;

function explain(log: string): Error {
  if (/JAVA_HOME is not set|java: (No such file|command not found)/.test(log)) {
    return new UsageError(`Spark found no Java. ${INSTALL_SPARK}`);
  }
  if (/Failed to find (the )?data source: hudi/.test(log)) return new UsageError(INSTALL_HUDI);
  const lines = log.split("\n").filter((line) => line.trim() !== "" && !/^\s+(at |\.\.\. )/.test(line));
  return new Error(`Spark failed: ${lines.slice(-8).join("\n").slice(-2000)}`);
}

/** Runs the script on this machine. */
export function sparkSubmit(scratch: string): SparkRunner {
  const home = process.env.SPARK_HOME;
  const command = home ? join(home, "bin", "spark-submit") : "spark-submit";
  const settings = [
    "spark.serializer=org.apache.spark.serializer.KryoSerializer",
    `spark.local.dir=${scratch}`,
    "spark.ui.enabled=false",
    // The default of 200 suits a cluster.
    `spark.sql.shuffle.partitions=${availableParallelism()}`,
  ].flatMap((setting) => ["--conf", setting]);
  return {
    run: (planUrl, signal) =>
      new Promise((resolve, reject) => {
        const child = spawn(command, [...settings, join(packageRoot(), SPARK_SCRIPT), "--plan", planUrl], {
          cwd: scratch,
          env: { SPARK_LOCAL_IP: "127.0.0.1", ...process.env },
          stdio: ["ignore", "pipe", "pipe"],
          signal,
        });
        let log = "";
        for (const stream of [child.stdout, child.stderr]) {
          stream.setEncoding("utf8").on("data", (text: string) => (log = (log + text).slice(-LOG_KEPT)));
        }
        child.on("error", (error) => {
          if (codeOf(error) === "ENOENT") reject(new UsageError(`engine: spark needs ${command}. ${INSTALL_SPARK}`));
        });
        child.on("close", (status) => (status === 0 ? resolve() : reject(explain(log))));
      }),
    async isBusyBelow(folderUrl) {
      const { stdout } = await promisify(execFile)("ps", ["-Aww", "-o", "args="], { maxBuffer: 2 ** 26 });
      return stdout.includes(`--plan ${folderUrl}`);
    },
  };
}
