// The states only carry a job (lib/cloud/job.ts) from step to step. The Lambdas decide where it goes next.
import { Aws, Duration, Names, Stack } from "aws-cdk-lib";
import { PolicyStatement } from "aws-cdk-lib/aws-iam";
import type { IFunction } from "aws-cdk-lib/aws-lambda";
import * as sfn from "aws-cdk-lib/aws-stepfunctions";
import { LambdaInvoke, SnsPublish } from "aws-cdk-lib/aws-stepfunctions-tasks";
import { Construct } from "constructs";
import type { Job, Stage } from "../cloud/job";
import type { Environment } from "../config/environment";
import { acknowledge, logGroup } from "./common";
import type { Data } from "./data";
import type { Functions } from "./functions";
import type { Workers } from "./workers";

const { JsonPath } = sfn;

const STAGE_NAMES: Record<Stage, string> = {
  load: "Load",
  tables: "Build tables",
  compact: "Compact",
  command: "Run command",
};

/** Every step may be repeated, so every fault is retried: throttling, a crash, or an outage of S3 or the database. */
const LAMBDA_RETRY: sfn.RetryProps = { interval: Duration.seconds(3), maxAttempts: 5, backoffRate: 2 };
/** For a lost container, an interrupted one and a lack of capacity. No pause outlasts the worker's slot. */
const WORKER_RETRY: sfn.RetryProps = {
  errors: [sfn.Errors.TASKS_FAILED],
  interval: Duration.seconds(15),
  maxAttempts: 4,
  backoffRate: 2,
  jitterStrategy: sfn.JitterType.FULL,
};

interface Parts {
  environment: Environment;
  data: Data;
  functions: Functions;
  workers: Workers;
}

export class Orchestration extends Construct {
  readonly stateMachine: sfn.StateMachine;

  constructor(
    scope: Construct,
    id: string,
    private readonly parts: Parts,
  ) {
    super(scope, id);
    const { environment, data, functions, workers } = parts;
    const alert = this.alertAndFail();
    const next = new sfn.Choice(this, "What next?");
    const step = (name: string, handler: IFunction, payload?: Record<string, unknown>): LambdaInvoke => {
      const state = this.invoke(name, handler, payload);
      state.addCatch(alert).next(next);
      return state;
    };
    const start = step("Check input", functions.planner, {
      start: { execution: JsonPath.executionName, input: JsonPath.entirePayload },
    });
    const plan = step("Plan", functions.planner, { plan: JsonPath.entirePayload });
    const wait = new sfn.Wait(this, "Wait for a free worker", { time: sfn.WaitTime.secondsPath("$.waitSeconds") });
    const stages = Object.entries(STAGE_NAMES).map(([stage, name]) => [
      stage,
      this.workerMap(name).addCatch(alert).next(plan),
    ]);
    const routes: Record<Exclude<Job["next"], "fail">, sfn.IChainable> = {
      list: step("List", functions.lister),
      plan,
      ...(Object.fromEntries(stages) as Record<Stage, sfn.IChainable>),
      answer: step("Answer", functions.operator),
      wait: wait.next(plan),
      done: new sfn.Succeed(this, "Done"),
    };
    for (const [value, target] of Object.entries(routes))
      next.when(sfn.Condition.stringEquals("$.next", value), target);
    next.otherwise(new sfn.Pass(this, "Take the failure", { inputPath: "$.failure" }).next(alert));

    // This prefix keeps the group out of a resource policy that has room for only so many names.
    const logName = `/aws/vendedlogs/states/${Names.uniqueResourceName(this, { maxLength: 200, separator: "-" })}`;
    this.stateMachine = new sfn.StateMachine(this, "Machine", {
      stateMachineName: `lakeledger-${environment.name}`,
      definitionBody: sfn.DefinitionBody.fromChainable(start),
      logs: {
        destination: logGroup(this, "Logs", { ...environment, retain: false }, logName),
        level: sfn.LogLevel.ALL,
      },
    });
    data.topicKey.grant(this.stateMachine, "kms:Decrypt", "kms:GenerateDataKey*");
    // Tasks take the tags of their definition, so that their cost can be traced.
    const tasks = Stack.of(this).formatArn({ service: "ecs", resource: `task/${workers.cluster.clusterName}/*` });
    this.stateMachine.addToRolePolicy(new PolicyStatement({ actions: ["ecs:TagResource"], resources: [tasks] }));
    this.stateMachine.node.addDependency(functions.migration, workers.cluster);
    acknowledge(this.stateMachine, "SF2", "The execution's history already times every step.");
    acknowledge(
      this.stateMachine,
      "IAM5",
      "Log delivery and watching ECS tasks take no resource, and Lambdas have versions.",
    );
  }

  private invoke(name: string, lambdaFunction: IFunction, payload?: Record<string, unknown>): LambdaInvoke {
    const state = new LambdaInvoke(this, name, {
      lambdaFunction,
      payload: payload && sfn.TaskInput.fromObject(payload),
      payloadResponseOnly: true,
      retryOnServiceExceptions: false,
    });
    state.addRetry(LAMBDA_RETRY);
    return state;
  }

  /** A worker for each of the job's slots. Every failure is caught inside, where it can't stop the others. */
  private workerMap(name: string): sfn.Map {
    const { workers, functions, environment } = this.parts;
    const run = workers.runState(this, `${name}: worker`);
    const release = this.invoke(`${name}: free its slot`, functions.planner, { release: JsonPath.entirePayload });
    const unreleased = new sfn.Pass(this, `${name}: no report`, {
      parameters: { failures: JsonPath.array(JsonPath.jsonToString(JsonPath.objectAt("$"))) },
    });
    run.addRetry(WORKER_RETRY).addCatch(release, { resultPath: "$.error" });
    return new sfn.Map(this, name, {
      itemsPath: "$.slots",
      itemSelector: { slot: JsonPath.stringAt("$$.Map.Item.Value") },
      maxConcurrency: environment.max_workers,
      resultPath: "$.reports",
    }).itemProcessor(run.next(release.addCatch(unreleased)));
  }

  /** Takes `{Error, Cause}`. It calls no Lambda, since that may be what is broken. */
  private alertAndFail(): sfn.IChainable {
    const { environment, data } = this.parts;
    const fail = new sfn.Fail(this, "Fail", { errorPath: "$.Error", causePath: "$.Cause" });
    const executions = `https://${Aws.REGION}.console.aws.amazon.com/states/home?region=${Aws.REGION}#/v2/executions/details/`;
    const message = JsonPath.format(
      "{}: {}{}{}{}",
      JsonPath.stringAt("$.Error"),
      JsonPath.stringAt("$.Cause"),
      JsonPath.stringAt("$.links.execution"),
      JsonPath.executionId,
      JsonPath.stringAt("$.links.runbook"),
    );
    // The links go in as values, so that nothing in them needs escaping for States.Format.
    const links = new sfn.Pass(this, "Add links", {
      result: sfn.Result.fromObject({
        execution: `\n\nExecution: ${executions}`,
        runbook: `\nRunbook: ${environment.alarms.runbook_url}#failed-execution`,
      }),
      resultPath: "$.links",
    });
    const publish = new SnsPublish(this, "Alert", {
      topic: data.topic,
      subject: `lakeledger ${environment.name}: an execution failed`,
      message: sfn.TaskInput.fromText(message),
      resultPath: JsonPath.DISCARD,
    });
    publish.addRetry({ maxAttempts: 3 }).addCatch(fail, { resultPath: "$.alertError" });
    links.next(publish).next(fail);
    // Reading a missing field is an error that nothing can catch.
    const noCause = new sfn.Pass(this, "No cause", {
      result: sfn.Result.fromString("See the execution."),
      resultPath: "$.Cause",
    });
    return new sfn.Choice(this, "Failed")
      .when(sfn.Condition.isPresent("$.Cause"), links)
      .otherwise(noCause.next(links));
  }
}
