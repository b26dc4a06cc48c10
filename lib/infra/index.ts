// `lakeledger/cdk`: the platform as one construct. Whatever is exported here has to keep working.
import type { IVpc } from "aws-cdk-lib/aws-ec2";
import type { IManagedPolicy } from "aws-cdk-lib/aws-iam";
import type { IBucket } from "aws-cdk-lib/aws-s3";
import type { ITopic } from "aws-cdk-lib/aws-sns";
import type { IStateMachine } from "aws-cdk-lib/aws-stepfunctions";
import { Construct } from "constructs";
import { checkEnvironment, type EnvironmentSettings, findEnvironment, readEnvironments } from "../config/environment";
import { Data } from "./data";
import { Pipeline } from "./pipeline";
import { checkSharedSources, readPlatform } from "./platform";

export type { EnvironmentSettings };

export interface LakeledgerProps {
  /** Names the resources, and chooses the datasets' overrides. */
  environment: string;
  /** The folder that holds datasets/ and tables/. By default, `config`. */
  configDir?: string;
  /** The keys of an entry in environments.yaml. By default, that entry. */
  settings?: EnvironmentSettings;
  /** A VPC of your app's, whose private subnets can reach AWS's services. */
  vpc?: IVpc;
}

export class Lakeledger extends Construct {
  readonly bucket: IBucket;
  readonly glueDatabaseName: string;
  readonly stateMachine: IStateMachine;
  readonly alerts: ITopic;
  /** Attach it to those who use `lakeledger --env`. */
  readonly operatorPolicy: IManagedPolicy;

  constructor(
    scope: Construct,
    id: string,
    { environment: name, configDir = "config", settings, vpc }: LakeledgerProps,
  ) {
    super(scope, id);
    const environments = settings ? [checkEnvironment(name, settings)] : readEnvironments(configDir);
    const platform = readPlatform(configDir, findEnvironment(environments, name));
    checkSharedSources(configDir, environments);
    const data = new Data(this, "Data", platform, vpc);
    const pipeline = new Pipeline(this, "Pipeline", platform, data);
    this.bucket = data.bucket;
    this.glueDatabaseName = data.glueDatabase;
    this.alerts = data.topic;
    this.stateMachine = pipeline.stateMachine;
    this.operatorPolicy = pipeline.operatorPolicy;
  }
}
