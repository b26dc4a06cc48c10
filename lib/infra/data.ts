import { Duration, RemovalPolicy, Stack } from "aws-cdk-lib";
import * as ec2 from "aws-cdk-lib/aws-ec2";
import { CfnDatabase } from "aws-cdk-lib/aws-glue";
import { ServicePrincipal } from "aws-cdk-lib/aws-iam";
import { Key } from "aws-cdk-lib/aws-kms";
import * as rds from "aws-cdk-lib/aws-rds";
import * as s3 from "aws-cdk-lib/aws-s3";
import { HostedRotation, type ISecret } from "aws-cdk-lib/aws-secretsmanager";
import { Topic } from "aws-cdk-lib/aws-sns";
import { EmailSubscription } from "aws-cdk-lib/aws-sns-subscriptions";
import { Construct } from "constructs";
import { COMMAND_OUTPUT } from "../cloud/names";
import type { Environment } from "../config/environment";
import { s3Address } from "../store/s3-address";
import { acknowledge, logGroup, removalPolicy } from "./common";
import { Network } from "./network";
import { archivesInLake, type Platform } from "./platform";

const STORAGE_CLASSES = {
  "intelligent-tiering": s3.StorageClass.INTELLIGENT_TIERING,
  "glacier-instant-retrieval": s3.StorageClass.GLACIER_INSTANT_RETRIEVAL,
};
const LEFTOVER_AGE = Duration.days(7);
const STORAGE_GROWTH = 5;

/** Has a bucket that exists already send its events to EventBridge, beside whatever notifications it has. */
export function sendEvents(bucket: s3.IBucket): void {
  bucket.enableEventBridgeNotification();
  const handler = Stack.of(bucket).node.children.find(({ node }) => node.id.startsWith("BucketNotificationsHandler"))!;
  acknowledge(handler, "IAM4", "The CDK's own helper, which turns on the bucket's events, logs under this policy.");
}

/** What holds state: the lake, its ledger with the network around it, the catalog, and the alerts' subscribers. */
export class Data extends Construct {
  readonly network: Network;
  readonly bucket: s3.IBucket;
  /** The lake's s3:// URL. */
  readonly lake: string;
  readonly database: rds.DatabaseInstance;
  readonly secret: ISecret;
  readonly glueDatabase: string;
  readonly topic: Topic;
  readonly topicKey: Key;

  constructor(scope: Construct, id: string, platform: Platform, vpc?: ec2.IVpc) {
    super(scope, id);
    const { environment } = platform;
    this.network = new Network(this, "Network", environment, vpc);
    this.bucket = environment.lake ? this.existingBucket(environment.lake) : this.newBucket(platform);
    this.lake = environment.lake?.replace(/\/*$/, "/") ?? `s3://${this.bucket.bucketName}/`;
    this.database = this.newDatabase(environment);
    this.secret = this.database.secret!;
    this.rotateSecret(environment);

    // Athena can't use the name that CloudFormation would make up.
    const catalog = new CfnDatabase(this, "Catalog", {
      catalogId: Stack.of(this).account,
      databaseInput: { name: `lakeledger_${environment.name}` },
    });
    catalog.applyRemovalPolicy(removalPolicy(environment));
    this.glueDatabase = catalog.ref;

    // Messages quote records. Alarms can't use the key that AWS manages, nor a topic that doesn't name CloudWatch.
    this.topicKey = new Key(this, "AlertsKey", {
      enableKeyRotation: true,
      removalPolicy: RemovalPolicy.DESTROY,
      pendingWindow: Duration.days(7),
    });
    this.topic = new Topic(this, "Alerts", { masterKey: this.topicKey, enforceSSL: true });
    const alarms = new ServicePrincipal("cloudwatch.amazonaws.com").withConditions({
      StringEquals: { "aws:SourceAccount": Stack.of(this).account },
    });
    this.topicKey.grant(alarms, "kms:Decrypt", "kms:GenerateDataKey*");
    this.topic.grantPublish(alarms);
    for (const address of environment.alarms.emails) this.topic.addSubscription(new EmailSubscription(address));
  }

  private existingBucket(lake: string): s3.IBucket {
    const bucket = s3.Bucket.fromBucketName(this, "ExistingLake", s3Address(lake).Bucket);
    sendEvents(bucket);
    return bucket;
  }

  private newBucket(platform: Platform): s3.Bucket {
    const { environment } = platform;
    const { storage_class: storage, after_days: days } = environment.archive;
    const transitions = (prefix: string): s3.LifecycleRule[] =>
      storage === "standard"
        ? []
        : [{ prefix, transitions: [{ storageClass: STORAGE_CLASSES[storage], transitionAfter: Duration.days(days) }] }];
    const bucket = new s3.Bucket(this, "Lake", {
      encryption: s3.BucketEncryption.S3_MANAGED,
      blockPublicAccess: s3.BlockPublicAccess.BLOCK_ALL,
      enforceSSL: true,
      removalPolicy: removalPolicy(environment),
      autoDeleteObjects: !environment.retain,
      // Nothing under _staging/ ever expires: a committed file waits there for as long as an outage lasts.
      lifecycleRules: [
        { abortIncompleteMultipartUploadAfter: LEFTOVER_AGE },
        { prefix: COMMAND_OUTPUT, expiration: LEFTOVER_AGE },
        ...archivesInLake(platform).flatMap(transitions),
      ],
    });
    // The CDK's own way would deploy a Lambda for this.
    (bucket.node.defaultChild as s3.CfnBucket).notificationConfiguration = {
      eventBridgeConfiguration: { eventBridgeEnabled: true },
    };
    acknowledge(
      bucket,
      "S1",
      "A backfill makes tens of millions of requests, and the ledger records each file's fate.",
    );
    return bucket;
  }

  private newDatabase({ database: settings, retain }: Environment): rds.DatabaseInstance {
    const { vpc, privateSubnets, clients } = this.network;
    const engine = rds.DatabaseInstanceEngine.postgres({ version: rds.PostgresEngineVersion.VER_18 });
    const database = new rds.DatabaseInstance(this, "Ledger", {
      engine,
      vpc,
      vpcSubnets: privateSubnets,
      publiclyAccessible: false,
      instanceType: new ec2.InstanceType(settings.instance),
      databaseName: "lakeledger",
      credentials: rds.Credentials.fromGeneratedSecret("lakeledger"),
      parameters: { "rds.force_ssl": "1" },
      storageEncrypted: true,
      storageType: rds.StorageType.GP3,
      allocatedStorage: settings.storage_gb,
      maxAllocatedStorage: settings.storage_gb * STORAGE_GROWTH,
      multiAz: settings.multi_az,
      backupRetention: Duration.days(settings.backup_days),
      deleteAutomatedBackups: !retain,
      deletionProtection: retain,
      removalPolicy: retain ? RemovalPolicy.RETAIN : RemovalPolicy.DESTROY,
    });
    if (retain) (database.node.findChild("Secret") as rds.DatabaseSecret).applyRemovalPolicy(RemovalPolicy.RETAIN);
    database.connections.allowFrom(clients, ec2.Port.POSTGRES);
    acknowledge(database, "RDS11", "Only one security group may connect, so another port would hide nothing.");
    if (!settings.multi_az) acknowledge(database, "RDS3", "This environment's config chooses one zone, for its price.");
    if (!retain) acknowledge(database, "RDS10", "This environment is made to be destroyed.");
    return database;
  }

  private rotateSecret(environment: Environment): void {
    const { vpc, privateSubnets, clients } = this.network;
    // The name that Secrets Manager would make up can pass Lambda's 64 characters.
    const functionName = `lakeledger-${environment.name}-rotation`;
    const logs = logGroup(this, "RotationLogs", { ...environment, retain: false }, `/aws/lambda/${functionName}`);
    const rotation = this.secret.addRotationSchedule("Rotation", {
      hostedRotation: HostedRotation.postgreSqlSingleUser({
        functionName,
        vpc,
        vpcSubnets: privateSubnets,
        securityGroups: [clients],
      }),
      automaticallyAfter: Duration.days(30),
      rotateImmediatelyOnUpdate: false,
    });
    rotation.node.addDependency(logs, this.network, this.database.connections.securityGroups[0]!);
  }
}
