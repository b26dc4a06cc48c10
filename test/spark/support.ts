import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { virtualEnv } from "../../bench/python";
import { HUDI_BUNDLE } from "../../lib/tables/spark-runner";

const ROOT = join(__dirname, "../..");
const BIN = virtualEnv("spark", "test/spark/requirements.txt");

/** Runs a program of the virtual environment, and returns what it printed. */
export function tool(name: string, ...args: string[]) {
  return execFileSync(join(BIN, name), args, { cwd: ROOT, env: process.env, encoding: "utf8", stdio: "pipe" });
}

/** Puts Spark, with Hudi, on the path of this process and of those that it starts. */
export function useSpark() {
  const jars = join(tool("python", "-c", "import pyspark; print(pyspark.__path__[0])").trim(), "jars");
  if (!existsSync(join(jars, `${HUDI_BUNDLE.split(":").slice(1).join("-")}.jar`))) {
    const goal = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy";
    const settings = [`-Dartifact=${HUDI_BUNDLE}`, `-DoutputDirectory=${jars}`];
    execFileSync("mvn", ["--quiet", "--batch-mode", goal, ...settings], { stdio: "inherit" });
  }
  delete process.env.SPARK_HOME;
  Object.assign(process.env, {
    PATH: BIN + delimiter + process.env.PATH,
    SPARK_LOCAL_IP: "127.0.0.1",
    // These jobs end before the optimising compiler would pay for itself.
    JAVA_TOOL_OPTIONS: "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
  });
}
