import { Duration } from "aws-cdk-lib";
import { Match, Rule, RuleTargetInput } from "aws-cdk-lib/aws-events";
import { SfnStateMachine } from "aws-cdk-lib/aws-events-targets";
import { Schedule, ScheduleExpression, ScheduleTargetInput } from "aws-cdk-lib/aws-scheduler";
import { StepFunctionsStartExecution } from "aws-cdk-lib/aws-scheduler-targets";
import type { IStateMachine } from "aws-cdk-lib/aws-stepfunctions";
import { Construct } from "constructs";
import type { Request } from "../cloud/request";
import { MANIFESTS } from "../config/paths";
import { schedulerExpressions } from "../config/schedule";
import { s3Address } from "../store/s3-address";
import type { Data } from "./data";
import type { Platform } from "./platform";

/** What starts executions: schedules, and manifests as they are written. */
export class Triggers extends Construct {
  constructor(scope: Construct, id: string, { datasets, tables }: Platform, data: Data, machine: IStateMachine) {
    super(scope, id);
    const every = (schedule: string, description: string, request: Request): void => {
      schedulerExpressions(schedule).forEach((expression, index) => {
        const input = ScheduleTargetInput.fromObject({ ...request, scheduled: true });
        new Schedule(this, `${description} ${index + 1}`, {
          description,
          schedule: ScheduleExpression.expression(expression),
          // By default it would go on trying for a day, long after later ticks have done the work.
          target: new StepFunctionsStartExecution(machine, { input, retryAttempts: 5, maxEventAge: Duration.hours(1) }),
        });
      });
    };
    for (const { name: dataset, schedule, list_schedule: listing, compact_schedule: compacting } of datasets) {
      every(schedule, `Load ${dataset}`, listing === undefined ? { dataset } : { dataset, list: false });
      every(listing ?? "off", `List ${dataset}`, { dataset, load: schedule !== "off" });
      every(compacting, `Compact ${dataset}`, { compact: dataset });
    }
    for (const { name, schedule } of tables) every(schedule ?? "off", `Build ${name}`, { table: name });

    new Rule(this, "Manifests", {
      description: "Loads the files that a new manifest names",
      eventPattern: {
        source: ["aws.s3"],
        detailType: ["Object Created"],
        detail: {
          bucket: { name: [data.bucket.bucketName] },
          object: { key: Match.prefix(s3Address(data.lake + MANIFESTS).Key) },
        },
      },
      // An input transformer would not escape a quote in the key, so the whole detail is passed on.
      targets: [new SfnStateMachine(machine, { input: RuleTargetInput.fromEventPath("$.detail") })],
    });
  }
}
