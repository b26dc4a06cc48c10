import { Duration, Stack } from "aws-cdk-lib";
import { Platform as ImagePlatform } from "aws-cdk-lib/aws-ecr-assets";
import * as ecs from "aws-cdk-lib/aws-ecs";
import { Role, ServicePrincipal } from "aws-cdk-lib/aws-iam";
import type { LogGroup } from "aws-cdk-lib/aws-logs";
import { IntegrationPattern, JsonPath, Timeout } from "aws-cdk-lib/aws-stepfunctions";
import * as tasks from "aws-cdk-lib/aws-stepfunctions-tasks";
import { AwsCustomResource, AwsCustomResourcePolicy, PhysicalResourceId } from "aws-cdk-lib/custom-resources";
import { Construct } from "constructs";
import { acknowledgePrefixes } from "./access";
import { imageFolder } from "./assets";
import { acknowledge, logGroup } from "./common";
import type { RuntimeProps } from "./functions";

const ECS = "ecs.amazonaws.com";

/** The batch processor on Fargate. */
export class Workers extends Construct {
  readonly cluster: ecs.Cluster;
  readonly role: Role;
  readonly logs: LogGroup;
  readonly container: ecs.ContainerDefinition;

  constructor(
    scope: Construct,
    id: string,
    private readonly props: RuntimeProps,
  ) {
    super(scope, id);
    const { platform, data, access, variables } = props;
    const { worker } = platform.environment;
    const isArm = worker.architecture === "arm64";
    this.cluster = new ecs.Cluster(this, "Cluster", { vpc: data.network.vpc, enableFargateCapacityProviders: true });
    this.cluster.node.addDependency(this.ensureServiceRole());
    acknowledge(
      this.cluster,
      "ECS4",
      "Workers emit their own metrics, and Container Insights is billed for each task.",
    );
    this.role = new Role(this, "Role", { assumedBy: new ServicePrincipal("ecs-tasks.amazonaws.com") });
    access.ledger(this.role);
    access.worker(this.role);
    acknowledgePrefixes(this.role);
    this.logs = logGroup(this, "Logs", platform.environment);

    const definition = new ecs.FargateTaskDefinition(this, "Task", {
      cpu: worker.cpu * 1024,
      memoryLimitMiB: worker.memory_gb * 1024,
      ephemeralStorageGiB: worker.storage_gb,
      taskRole: this.role,
      runtimePlatform: {
        operatingSystemFamily: ecs.OperatingSystemFamily.LINUX,
        cpuArchitecture: isArm ? ecs.CpuArchitecture.ARM64 : ecs.CpuArchitecture.X86_64,
      },
    });
    this.container = definition.addContainer("worker", {
      image: ecs.ContainerImage.fromAsset(imageFolder(platform), {
        platform: isArm ? ImagePlatform.LINUX_ARM64 : ImagePlatform.LINUX_AMD64,
      }),
      environment: { ...variables, LAKELEDGER_CATALOG: data.glueDatabase },
      // The mode that ECS defaults to drops lines under load, and alarms rest on some of them.
      logging: ecs.LogDrivers.awsLogs({
        streamPrefix: "worker",
        logGroup: this.logs,
        mode: ecs.AwsLogDriverMode.BLOCKING,
      }),
      // The task's own limit lies outside the container, where Node and DuckDB would take the host's memory for theirs.
      memoryLimitMiB: worker.memory_gb * 1024,
      stopTimeout: Duration.seconds(120),
    });
    acknowledge(definition, "ECS2", "The variables hold names alone. The password is read from Secrets Manager.");
    acknowledge(definition, "IAM5", "ECR's GetAuthorizationToken takes no resource.");
  }

  /** ECS makes its role in an account's first call, which fails meanwhile. CloudFormation's own resource fails if it exists. */
  private ensureServiceRole(): AwsCustomResource {
    const role = Stack.of(this).formatArn({ service: "iam", region: "", resource: `role/aws-service-role/${ECS}/*` });
    const resource = new AwsCustomResource(this, "ServiceRole", {
      onCreate: {
        service: "IAM",
        action: "createServiceLinkedRole",
        parameters: { AWSServiceName: ECS },
        physicalResourceId: PhysicalResourceId.of(ECS),
        ignoreErrorCodesMatching: "InvalidInput",
      },
      policy: AwsCustomResourcePolicy.fromSdkCalls({ resources: [role] }),
      installLatestAwsSdk: false,
      logGroup: logGroup(this, "ServiceRoleLogs", { ...this.props.platform.environment, retain: false }),
    });
    acknowledge(resource, "IAM5", "ECS chooses the name of its own role.");
    const helper = Stack.of(this).node.findChild(`AWS${AwsCustomResource.PROVIDER_FUNCTION_UUID.replaceAll("-", "")}`);
    acknowledge(helper, "IAM4", "The CDK's own helper, which makes that one call, logs under this policy.");
    acknowledge(helper, "L1", "The CDK chooses the runtime of its own helper.");
    return resource;
  }

  /** A state that runs one container for the slot in its input, and waits for its end. */
  runState(scope: Construct, name: string): tasks.EcsRunTask {
    const { network } = this.props.data;
    const { worker } = this.props.platform.environment;
    const onSpot = tasks.CapacityProviderOptions.custom([{ capacityProvider: "FARGATE_SPOT", weight: 1 }]);
    return new tasks.EcsRunTask(scope, name, {
      integrationPattern: IntegrationPattern.RUN_JOB,
      cluster: this.cluster,
      taskDefinition: this.container.taskDefinition,
      launchTarget: new tasks.EcsFargateLaunchTarget({
        platformVersion: ecs.FargatePlatformVersion.LATEST,
        capacityProviderOptions: worker.spot ? onSpot : undefined,
      }),
      subnets: network.workerSubnets,
      assignPublicIp: network.workersArePublic,
      securityGroups: [network.clients],
      containerOverrides: [
        {
          containerDefinition: this.container,
          environment: [{ name: "LAKELEDGER_SLOT", value: JsonPath.stringAt("$.slot") }],
        },
      ],
      propagatedTagSource: ecs.PropagatedTagSource.TASK_DEFINITION,
      taskTimeout: Timeout.duration(Duration.hours(worker.timeout_hours)),
      // Forty descriptions of tasks would come close to the limit of a state.
      resultPath: JsonPath.DISCARD,
    });
  }
}
