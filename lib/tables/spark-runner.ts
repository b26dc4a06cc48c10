export const SPARK_SCRIPT = "workers/spark/build_table.py";

export interface SparkRunner {
  /** Runs the script on the plan at this URL, to its end. */
  run(planUrl: string, needsHudi: boolean, signal: AbortSignal): Promise<void>;
  /** Whether a job whose plan lies below this URL is running, as one may be after its worker was killed. */
  isBusyBelow(folderUrl: string): Promise<boolean>;
}
