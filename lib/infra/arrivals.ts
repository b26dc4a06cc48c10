import { Duration } from "aws-cdk-lib";
import { InterfaceVpcEndpoint, InterfaceVpcEndpointAwsService } from "aws-cdk-lib/aws-ec2";
import { Match, Rule } from "aws-cdk-lib/aws-events";
import { SqsQueue } from "aws-cdk-lib/aws-events-targets";
import { SqsEventSource } from "aws-cdk-lib/aws-lambda-event-sources";
import { Bucket } from "aws-cdk-lib/aws-s3";
import { Queue, QueueEncryption } from "aws-cdk-lib/aws-sqs";
import type { StateMachine } from "aws-cdk-lib/aws-stepfunctions";
import { Construct } from "constructs";
import type { Dataset } from "../config/dataset";
import { isS3 } from "../config/paths";
import { s3Address, s3Url } from "../store/s3-address";
import { sendEvents } from "./data";
import type { Functions, RuntimeProps } from "./functions";

const TIMEOUT_MINUTES = 2;
const ATTEMPTS = 5;

/** Takes S3's events through a queue to the Lambda that records their files. It is made only if a dataset wants it. */
export class Arrivals extends Construct {
  readonly lostEvents: Queue;

  constructor(
    scope: Construct,
    id: string,
    props: RuntimeProps & { functions: Functions; stateMachine: StateMachine },
  ) {
    super(scope, id);
    const { platform, data, access, functions, stateMachine } = props;
    const datasets = platform.datasets.filter((dataset) => dataset.load_on_arrival);
    const safe = { encryption: QueueEncryption.SQS_MANAGED, enforceSSL: true };
    this.lostEvents = new Queue(this, "Lost", { ...safe, retentionPeriod: Duration.days(14) });
    const queue = new Queue(this, "Events", {
      ...safe,
      // AWS asks for six times the Lambda's.
      visibilityTimeout: Duration.minutes(6 * TIMEOUT_MINUTES),
      deadLetterQueue: { queue: this.lostEvents, maxReceiveCount: ATTEMPTS },
    });
    for (const dataset of datasets) this.forward(props, dataset, queue);

    const handler = functions.define("Arrivals", "arrive", TIMEOUT_MINUTES, (role) => access.arrivals(role, datasets));
    handler.addEnvironment("LAKELEDGER_STATE_MACHINE", stateMachine.stateMachineArn);
    stateMachine.grantStartExecution(handler);
    handler.addEventSource(
      new SqsEventSource(queue, {
        batchSize: 1000,
        maxBatchingWindow: Duration.seconds(1),
        // Each call takes connections to the ledger.
        maxConcurrency: 2,
        reportBatchItemFailures: true,
      }),
    );

    const { vpc, workersArePublic, privateSubnets, clients } = data.network;
    if (!workersArePublic) return;
    // Without a NAT gateway, a Lambda has no other way to Step Functions.
    const service = InterfaceVpcEndpointAwsService.STEP_FUNCTIONS;
    const subnets = { subnets: privateSubnets.subnets!.slice(0, 1) };
    const endpoint = new InterfaceVpcEndpoint(this, "States", { vpc, service, subnets, open: false });
    endpoint.connections.securityGroups[0]!.addIngressRule(clients, endpoint.connections.defaultPort!);
  }

  private forward({ data }: RuntimeProps, { name, source }: Dataset, queue: Queue): void {
    const { Bucket: bucket, Key: prefix } = s3Address(s3Url(data.lake, source.path));
    if (isS3(source.path) && bucket !== s3Address(data.lake).Bucket && !this.node.tryFindChild(`Bucket ${bucket}`))
      sendEvents(Bucket.fromBucketName(this, `Bucket ${bucket}`, bucket));
    // As in the Lambda, the key may come encoded.
    const prefixes = [...new Set([prefix, prefix.split("/").map(encodeURIComponent).join("/").replaceAll("%20", "+")])];
    new Rule(this, name, {
      description: `Tells of the files that arrive for ${name}`,
      eventPattern: {
        source: ["aws.s3"],
        detailType: ["Object Created"],
        detail: {
          bucket: { name: [bucket] },
          ...(prefix && { object: { key: Match.anyOf(...prefixes.map((one) => Match.prefix(one))) } }),
        },
      },
      targets: [new SqsQueue(queue, { deadLetterQueue: this.lostEvents })],
    });
  }
}
