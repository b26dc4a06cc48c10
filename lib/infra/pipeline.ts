import { CfnOutput, RemovalPolicy, Stack } from "aws-cdk-lib";
import { ManagedPolicy } from "aws-cdk-lib/aws-iam";
import { StringParameter } from "aws-cdk-lib/aws-ssm";
import type { StateMachine } from "aws-cdk-lib/aws-stepfunctions";
import { Construct } from "constructs";
import { parameterName } from "../cloud/names";
import { Access, allowing } from "./access";
import { Arrivals } from "./arrivals";
import { acknowledge } from "./common";
import type { Data } from "./data";
import { Functions } from "./functions";
import { Monitoring } from "./monitoring";
import type { Platform } from "./platform";
import { SparkJob } from "./spark-job";
import { Orchestration } from "./state-machine";
import { Triggers } from "./triggers";
import { Workers } from "./workers";

/** What holds no state, and can be destroyed and deployed again at any time. */
export class Pipeline extends Construct {
  readonly stateMachine: StateMachine;
  /** All that `lakeledger --env` needs. */
  readonly operatorPolicy: ManagedPolicy;

  constructor(scope: Construct, id: string, platform: Platform, data: Data) {
    super(scope, id);
    const { environment } = platform;
    const access = new Access(platform, data);
    const variables = {
      LAKELEDGER_OVERRIDES: environment.name,
      LAKELEDGER_LAKE: data.lake,
      LAKELEDGER_DATABASE_SECRET: data.secret.secretArn,
      LAKELEDGER_MAX_WORKERS: String(environment.max_workers),
      LAKELEDGER_LINGER_SECONDS: String(environment.worker.linger_seconds),
    };
    const runtime = { platform, data, access, variables };
    const functions = new Functions(this, "Functions", runtime);
    const workers = new Workers(this, "Workers", runtime);
    // IAM takes some seconds to spread ECS's new role, and the migration takes minutes to get going.
    workers.cluster.node.addDependency(functions.migration);
    if (platform.tables.some(({ engine }) => engine === "spark")) new SparkJob(this, "Spark", runtime, workers);
    const parts = { environment, data, functions, workers };
    const { stateMachine } = new Orchestration(this, "Orchestration", parts);
    this.stateMachine = stateMachine;
    new Triggers(this, "Triggers", platform, data, stateMachine);
    const { datasets } = platform;
    const hasArrivals = datasets.some((dataset) => dataset.load_on_arrival);
    const arrivals = hasArrivals ? new Arrivals(this, "Arrivals", { ...runtime, functions, stateMachine }) : undefined;
    const { dashboard } = new Monitoring(this, "Monitoring", { ...parts, datasets, arrivals, stateMachine });

    const arn = (service: string, resource: string): string => Stack.of(this).formatArn({ service, resource });
    this.operatorPolicy = new ManagedPolicy(this, "OperatorPolicy", {
      description: `Lets lakeledger --env ${environment.name} be used`,
      statements: [
        allowing(["ssm:GetParameter"], [arn("ssm", `parameter${parameterName(environment.name, "*")}`)]),
        allowing(["states:StartExecution"], [stateMachine.stateMachineArn]),
        allowing(
          ["states:DescribeExecution", "states:GetExecutionHistory", "states:StopExecution"],
          [arn("states", `execution:${stateMachine.stateMachineName}:*`)],
        ),
        access.commandOutput(),
        ...access.selftest(Stack.of(this)),
        ...environment.kms_keys.map((key) => allowing(["kms:Decrypt", "kms:GenerateDataKey"], [key])),
      ],
    });
    // IAM refuses to delete a policy that is attached to anyone, which would fail the stack's deletion.
    this.operatorPolicy.applyRemovalPolicy(RemovalPolicy.RETAIN_ON_UPDATE_OR_DELETE);
    acknowledge(
      this.operatorPolicy,
      "IAM5",
      "Its wildcards cover this environment's parameters, executions, output and selftest.",
    );

    const names = {
      "state-machine": stateMachine.stateMachineArn,
      lake: data.lake,
      "glue-database": data.glueDatabase,
      "database-instance": data.database.instanceIdentifier,
      "database-secret": data.secret.secretArn,
      "alerts-topic": data.topic.topicArn,
      "worker-logs": workers.logs.logGroupName,
      cluster: workers.cluster.clusterName,
      dashboard: dashboard.dashboardName,
      "operator-policy": this.operatorPolicy.managedPolicyArn,
    };
    for (const [name, value] of Object.entries(names)) {
      const parameter = parameterName(environment.name, name);
      const stored = new StringParameter(this, `Parameter ${name}`, { parameterName: parameter, stringValue: value });
      new CfnOutput(this, name, { value: stored.stringValue, description: `Also in the SSM parameter ${parameter}` });
    }
  }
}
