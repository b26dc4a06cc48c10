import { CustomResource, Duration, FileSystem } from "aws-cdk-lib";
import { Role, ServicePrincipal } from "aws-cdk-lib/aws-iam";
import * as lambda from "aws-cdk-lib/aws-lambda";
import { Provider } from "aws-cdk-lib/custom-resources";
import { Construct } from "constructs";
import { type Access, acknowledgePrefixes, allow } from "./access";
import { lambdaFolder } from "./assets";
import { acknowledge, logGroup } from "./common";
import type { Data } from "./data";
import type { Platform } from "./platform";

export interface RuntimeProps {
  platform: Platform;
  data: Data;
  access: Access;
  /** What lib/cloud/deployment.ts reads. */
  variables: Record<string, string>;
}

/** Lambda needs these on every resource to join a VPC. */
const NETWORK_ACTIONS = [
  "CreateNetworkInterface",
  "DeleteNetworkInterface",
  "DescribeNetworkInterfaces",
  "DescribeSubnets",
  "AssignPrivateIpAddresses",
  "UnassignPrivateIpAddresses",
].map((action) => `ec2:${action}`);

/** The Lambdas, and the migration that a deploy runs. */
export class Functions extends Construct {
  readonly lister: lambda.Function;
  readonly planner: lambda.Function;
  readonly operator: lambda.Function;
  readonly migration: CustomResource;
  private readonly code: lambda.Code;

  constructor(
    scope: Construct,
    id: string,
    private readonly props: RuntimeProps,
  ) {
    super(scope, id);
    const { platform, data, access } = props;
    const folder = lambdaFolder(platform);
    this.code = lambda.Code.fromAsset(folder);
    this.lister = this.define("Lister", "list", 15, (role) => access.lister(role));
    this.planner = this.define("Planner", "plan", 5, (role) => access.planner(role));
    this.operator = this.define("Operator", "answer", 5, (role) => access.operator(role));
    const migrator = this.define("Migrator", "migrate", 14, (role) => access.migrator(role));

    const provider = new Provider(this, "Migrations", {
      onEventHandler: migrator,
      logGroup: logGroup(this, "MigrationsLogs", platform.environment),
    });
    acknowledge(provider, "IAM4", "The CDK's own helper, which answers CloudFormation, logs under this policy.");
    acknowledge(provider, "IAM5", "The CDK's own helper may call any version of the migrator.");
    acknowledge(this, "L1", "Node 24 is the runtime that the code is made for, and is supported until 2028.");
    this.migration = new CustomResource(this, "Migration", {
      serviceToken: provider.serviceToken,
      properties: { code: FileSystem.fingerprint(folder), lake: data.lake, secret: data.secret.secretArn },
    });
    // In one stack with the data, nothing else would make it wait for the database and the way to it.
    this.migration.node.addDependency(data);
  }

  /** One more handler of the same bundle. */
  define(name: string, handler: string, minutes: number, grant: (role: Role) => void): lambda.Function {
    const { platform, data, access, variables } = this.props;
    const logs = logGroup(this, `${name}Logs`, platform.environment);
    const role = new Role(this, `${name}Role`, { assumedBy: new ServicePrincipal("lambda.amazonaws.com") });
    logs.grantWrite(role);
    allow(role, NETWORK_ACTIONS, ["*"]);
    access.ledger(role);
    grant(role);
    acknowledgePrefixes(role);
    return new lambda.Function(this, name, {
      code: this.code,
      role,
      handler: `lambdas.${handler}`,
      runtime: lambda.Runtime.NODEJS_24_X,
      architecture: lambda.Architecture.ARM_64,
      memorySize: 1024,
      timeout: Duration.minutes(minutes),
      logGroup: logs,
      vpc: data.network.vpc,
      vpcSubnets: data.network.privateSubnets,
      securityGroups: [data.network.clients],
      environment: {
        ...variables,
        LAKELEDGER_CONFIG: "config",
        LAKELEDGER_DATABASE_EXTRA_CA: "/var/runtime/ca-cert.pem",
      },
    });
  }
}
