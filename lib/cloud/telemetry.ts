// Lines of JSON for CloudWatch Logs. They go straight to standard output, because Lambda rewraps `console.log`.
import { METRIC_NAMESPACE, METRIC_UNITS, type MetricName } from "./names";

export function log(level: "info" | "warn" | "error", message: string, details: object = {}): void {
  process.stdout.write(`${JSON.stringify({ time: new Date().toISOString(), level, message, ...details })}\n`);
}

/** A line in CloudWatch's embedded metric format. The dataset is no dimension, since each would be billed apart. */
export function emitMetrics(environment: string, dataset: string, values: Partial<Record<MetricName, number>>): void {
  const metrics = (Object.keys(values) as MetricName[]).map((name) => ({ Name: name, Unit: METRIC_UNITS[name] }));
  const directive = { Namespace: METRIC_NAMESPACE, Dimensions: [["Environment"]], Metrics: metrics };
  const _aws = { Timestamp: Date.now(), CloudWatchMetrics: [directive] };
  log("info", "metrics", { _aws, Environment: environment, dataset, ...values });
}
