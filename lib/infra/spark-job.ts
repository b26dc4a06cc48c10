import { join } from "node:path";
import { Stack } from "aws-cdk-lib";
import { CfnJob } from "aws-cdk-lib/aws-glue";
import { Role, ServicePrincipal } from "aws-cdk-lib/aws-iam";
import { Asset } from "aws-cdk-lib/aws-s3-assets";
import { Construct } from "constructs";
import { packageRoot } from "../package-root";
import { acknowledgePrefixes, allow } from "./access";
import { acknowledge, logGroup } from "./common";
import type { RuntimeProps } from "./functions";
import type { Workers } from "./workers";

/** Without GetJobRun the worker could start a run and never learn of its end. */
const RUN_ACTIONS = ["glue:StartJobRun", "glue:GetJobRun", "glue:GetJobRuns", "glue:GetJob", "glue:BatchStopJobRun"];

/** The Glue job that builds every table with `engine: spark`. A worker starts it and waits. */
export class SparkJob extends Construct {
  constructor(scope: Construct, id: string, { platform, access }: RuntimeProps, workers: Workers) {
    super(scope, id);
    const { environment, tables } = platform;
    const { spark } = environment;
    const script = new Asset(this, "Script", { path: join(packageRoot(), "workers/spark/build_table.py") });
    const role = new Role(this, "Role", { assumedBy: new ServicePrincipal("glue.amazonaws.com") });
    allow(role, ["s3:GetObject"], [script.bucket.arnForObjects(script.s3ObjectKey)]);
    access.spark(role);
    acknowledgePrefixes(role);
    const logPrefix = `/lakeledger/${environment.name}/spark`;
    for (const stream of ["error", "output"]) {
      // A retained group would hold its name against the next deploy.
      logGroup(this, `${stream}Logs`, { ...environment, retain: false }, `${logPrefix}/${stream}`);
    }
    // A job that may not log fails without a word, so Glue's own groups are allowed too.
    const groups = [logPrefix, "/aws-glue/"].map((prefix) =>
      Stack.of(this).formatArn({ service: "logs", resource: `log-group:${prefix}*` }),
    );
    allow(role, ["logs:CreateLogGroup", "logs:CreateLogStream", "logs:PutLogEvents"], groups);

    const job = new CfnJob(this, "Job", {
      role: role.roleArn,
      command: { name: "glueetl", pythonVersion: "3", scriptLocation: script.s3ObjectUrl },
      // The newest release whose Hudi Athena reads.
      glueVersion: "5.0",
      workerType: spark.worker_type,
      numberOfWorkers: spark.workers,
      timeout: spark.timeout_minutes,
      maxRetries: spark.retries,
      // The run of a lost worker may still be going when its successor starts one.
      executionProperty: { maxConcurrentRuns: 2 * tables.filter(({ engine }) => engine === "spark").length },
      defaultArguments: {
        "--datalake-formats": "hudi",
        "--conf": "spark.serializer=org.apache.spark.serializer.KryoSerializer",
        "--custom-logGroup-prefix": logPrefix,
      },
    });
    acknowledge(job, "GL1", "CloudWatch encrypts the job's logs with its own key, as it does the workers'.");
    acknowledge(job, "GL3", "The job keeps no bookmarks: the ledger says what is new.");
    allow(workers.role, RUN_ACTIONS, [
      Stack.of(this).formatArn({ service: "glue", resource: "job", resourceName: job.ref }),
    ]);
    workers.container.addEnvironment("LAKELEDGER_SPARK_JOB", job.ref);
  }
}
