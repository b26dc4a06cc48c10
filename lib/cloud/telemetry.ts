// Lines of JSON for CloudWatch Logs. They go straight to standard output, because Lambda rewraps `console.log`.
import { METRIC_NAMESPACE, METRIC_UNITS, type MetricName, SELFTEST } from "./names";

export function log(level: "info" | "warn" | "error", message: string, details: object = {}): void {
  process.stdout.write(`${JSON.stringify({ time: new Date().toISOString(), level, message, ...details })}\n`);
}

type Values = Partial<Record<MetricName, number>>;

/** A line in CloudWatch's embedded metric format. */
function emit(dimensions: Record<string, string>, dataset: string, values: Values): void {
  // Its bad record must not set off an alarm.
  if (dataset === SELFTEST.dataset) return;
  const metrics = (Object.keys(values) as MetricName[]).map((name) => ({ Name: name, Unit: METRIC_UNITS[name] }));
  const directive = { Namespace: METRIC_NAMESPACE, Dimensions: [Object.keys(dimensions)], Metrics: metrics };
  const _aws = { Timestamp: Date.now(), CloudWatchMetrics: [directive] };
  log("info", "metrics", { _aws, ...dimensions, dataset, ...values });
}

/** The dataset is no dimension of these, since each would be billed apart. */
export function emitMetrics(environment: string, dataset: string, values: Values): void {
  emit({ Environment: environment }, dataset, values);
}

/** For an alarm that watches one dataset. */
export function emitOwnMetrics(environment: string, dataset: string, values: Values): void {
  emit({ Environment: environment, Dataset: dataset }, dataset, values);
}
