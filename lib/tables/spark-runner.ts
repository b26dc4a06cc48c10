export const SPARK_SCRIPT = "workers/spark/build_table.py";
/** The version that AWS Glue 5.0 has, which is also the newest that Athena reads. */
export const HUDI_BUNDLE = "org.apache.hudi:hudi-spark3.5-bundle_2.12:0.15.0";

export interface SparkRunner {
  /** Runs the script on the plan at this URL, to its end. */
  run(planUrl: string, signal: AbortSignal): Promise<void>;
  /** Whether a job whose plan lies below this URL is running, as one may be after its worker was killed. */
  isBusyBelow(folderUrl: string): Promise<boolean>;
}
