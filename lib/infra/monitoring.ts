import { Duration } from "aws-cdk-lib";
import * as cloudwatch from "aws-cdk-lib/aws-cloudwatch";
import { SnsAction } from "aws-cdk-lib/aws-cloudwatch-actions";
import type { StateMachine } from "aws-cdk-lib/aws-stepfunctions";
import { Construct } from "constructs";
import { METRIC_NAMESPACE, type MetricName } from "../cloud/names";
import type { Dataset } from "../config/dataset";
import { longestPauseHours } from "../config/schedule";
import type { Environment } from "../config/environment";
import type { Arrivals } from "./arrivals";
import type { Data } from "./data";
import type { Functions } from "./functions";
import type { Workers } from "./workers";

interface Parts {
  environment: Environment;
  datasets: Dataset[];
  arrivals?: Arrivals;
  data: Data;
  functions: Functions;
  workers: Workers;
  stateMachine: StateMachine;
}

interface Watch {
  /** Also its heading in the runbook. */
  name: string;
  meaning: string;
  metric: cloudwatch.Metric;
  above?: number;
  below?: number;
  /** How many of the metric's periods in a row it takes. */
  periods?: number;
  /** The one that it watches. */
  dataset?: string;
  whenSilent?: cloudwatch.TreatMissingData;
}

const MIB = 2 ** 20;
/** An alarm looks back a week at most. */
const MOST_HOURS_WATCHED = 168;
const MOST_ALARMS_SHOWN = 100;
/** Three quarters of the lister's time. It pauses by itself soon after. */
const SLOW_LISTING_MS = 675_000;

function ownMetric({ name }: Environment, metricName: MetricName, statistic = "Sum"): cloudwatch.Metric {
  return new cloudwatch.Metric({
    namespace: METRIC_NAMESPACE,
    metricName,
    statistic,
    dimensionsMap: { Environment: name },
  });
}

function watches({ environment, data: { database }, functions: { lister }, arrivals, stateMachine }: Parts): Watch[] {
  const own = (name: MetricName, statistic?: string): cloudwatch.Metric => ownMetric(environment, name, statistic);
  const { backlog_hours: hours } = environment.alarms;
  const lostEvents = arrivals?.lostEvents.metricApproximateNumberOfMessagesVisible();
  return [
    ...(lostEvents
      ? [{ name: "Lost events", meaning: "Arriving files could not be recorded.", metric: lostEvents, above: 0 }]
      : []),
    { name: "Failed execution", meaning: "An execution failed.", metric: stateMachine.metricFailed(), above: 0 },
    { name: "Dead letters", meaning: "Records could not be loaded.", metric: own("DeadLetters"), above: 0 },
    { name: "Rescued values", meaning: "Values did not fit their columns.", metric: own("RescuedRows"), above: 0 },
    { name: "Quarantined files", meaning: "Whole files were set aside.", metric: own("QuarantinedFiles"), above: 0 },
    {
      name: "Old backlog",
      meaning: `A file has waited more than ${hours} hours.`,
      // Only executions report it. A longer period keeps the alarm from clearing between them.
      metric: own("BacklogAge", "Maximum").with({ period: Duration.hours(1) }),
      above: hours * 3600,
    },
    { name: "Lister errors", meaning: "A source could not be listed.", metric: lister.metricErrors(), above: 0 },
    {
      name: "Slow lister",
      meaning: "Listing takes most of a Lambda's time.",
      metric: lister.metricDuration({ statistic: "Maximum" }),
      above: SLOW_LISTING_MS,
    },
    {
      name: "Database CPU",
      meaning: "The ledger is short of CPU.",
      metric: database.metricCPUUtilization(),
      above: 80,
      periods: 3,
    },
    {
      name: "Database memory",
      meaning: "The ledger is short of memory.",
      metric: database.metricFreeableMemory(),
      // An idle micro instance has little more than 100 MiB free.
      below: (environment.database.instance.endsWith(".micro") ? 40 : 200) * MIB,
      periods: 3,
    },
    {
      name: "Database disk queue",
      meaning: "The ledger waits for its disk.",
      metric: database.metric("DiskQueueDepth", { statistic: "Average" }),
      above: 10,
      periods: 3,
    },
    {
      name: "Database storage",
      meaning: "The ledger's disk is nearly full.",
      metric: database.metricFreeStorageSpace(),
      // RDS adds storage at a tenth, so this means that it could not.
      below: environment.database.storage_gb * 1024 * MIB * 0.08,
    },
  ];
}

function silenceWatches(
  environment: Environment,
  { name: dataset, schedule, expect_files_within_hours: hours }: Dataset,
): Watch[] {
  const hourly = (name: MetricName, statistic: string): cloudwatch.Metric =>
    ownMetric(environment, name, statistic).with({
      period: Duration.hours(1),
      dimensionsMap: { Environment: environment.name, Dataset: dataset },
    });
  // An hour more leaves room for a long listing, and for the hours' not being those of the schedule.
  const periods = schedule === "off" ? Infinity : longestPauseHours(schedule) + 1;
  const stopped: Watch = {
    name: "Stopped schedule",
    meaning: `No scheduled load of ${dataset} has started for ${periods} hours.`,
    metric: hourly("ScheduledLoads", "Sum"),
    below: 1,
    ...{ periods, dataset, whenSilent: cloudwatch.TreatMissingData.BREACHING },
  };
  const silent: Watch = {
    name: "Silent source",
    meaning: `No new file has come for ${dataset} in ${hours} hours.`,
    metric: hourly("SourceSilence", "Minimum"),
    above: (hours ?? 0) * 3600,
    // Only executions report it, so between them it stays as it is.
    ...{ dataset, whenSilent: cloudwatch.TreatMissingData.IGNORE },
  };
  return [...(periods <= MOST_HOURS_WATCHED ? [stopped] : []), ...(hours === undefined ? [] : [silent])];
}

/** The alarms and the dashboard. */
export class Monitoring extends Construct {
  readonly dashboard: cloudwatch.Dashboard;

  constructor(scope: Construct, id: string, parts: Parts) {
    super(scope, id);
    const { environment, data, workers, stateMachine } = parts;
    const all = [...watches(parts), ...parts.datasets.flatMap((dataset) => silenceWatches(environment, dataset))];
    const alarms = all.map(({ name, meaning, metric, above, below, periods = 1, dataset, whenSilent }) => {
      const suffix = dataset === undefined ? "" : `-${dataset}`;
      const anchor = name.toLowerCase().replaceAll(" ", "-");
      const { GREATER_THAN_THRESHOLD, LESS_THAN_THRESHOLD } = cloudwatch.ComparisonOperator;
      const alarm = new cloudwatch.Alarm(this, name + suffix, {
        alarmName: `lakeledger-${environment.name}-${anchor}${suffix}`,
        alarmDescription: `${meaning} What to do: ${environment.alarms.runbook_url}#${anchor}`,
        metric,
        threshold: above ?? below!,
        comparisonOperator: above === undefined ? LESS_THAN_THRESHOLD : GREATER_THAN_THRESHOLD,
        evaluationPeriods: periods,
        // An idle platform emits nothing. A database that is silent fails the next execution.
        treatMissingData: whenSilent ?? cloudwatch.TreatMissingData.NOT_BREACHING,
      });
      alarm.addAlarmAction(new SnsAction(data.topic));
      return alarm;
    });

    const graph = (title: string, left: cloudwatch.IMetric[], right?: cloudwatch.IMetric[]): cloudwatch.GraphWidget =>
      new cloudwatch.GraphWidget({ title, left, right, width: 8 });
    const own = (name: MetricName, statistic?: string): cloudwatch.Metric => ownMetric(environment, name, statistic);
    const { database } = data;
    this.dashboard = new cloudwatch.Dashboard(this, "Dashboard", {
      widgets: [
        [new cloudwatch.AlarmStatusWidget({ alarms: alarms.slice(0, MOST_ALARMS_SHOWN), width: 24, height: 3 })],
        [
          graph("Loaded", [own("FilesLoaded"), own("Rows")], [own("BytesLoaded")]),
          graph("Largest backlog", [own("BacklogFiles", "Maximum")], [own("BacklogAge", "Maximum")]),
          graph("Findings", [own("DeadLetters"), own("RescuedRows")], [own("QuarantinedFiles")]),
        ],
        [
          graph("Executions", [stateMachine.metricSucceeded(), stateMachine.metricFailed()]),
          graph("Ledger: load", [database.metricCPUUtilization()], [database.metricDatabaseConnections()]),
          graph("Ledger: room", [database.metricFreeableMemory()], [database.metricFreeStorageSpace()]),
        ],
        [
          new cloudwatch.LogQueryWidget({
            title: "Workers' warnings and errors",
            logGroupNames: [workers.logs.logGroupName],
            queryLines: [
              "fields time, dataset, file, message",
              'filter level != "info"',
              "sort @timestamp desc",
              "limit 50",
            ],
            width: 24,
          }),
        ],
      ],
    });
  }
}
