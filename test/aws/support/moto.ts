import { randomUUID } from "node:crypto";
import { Glue } from "@aws-sdk/client-glue";
import { S3 } from "@aws-sdk/client-s3";
import { type Moto, startMoto } from "../../../bench/aws/moto";

/** Starts moto for this test file, and points the SDK at it, in this process and in those that it starts. */
export function useMoto() {
  const aws = {} as Moto & { s3: S3; glue: Glue };
  beforeAll(async () => {
    const moto = await startMoto();
    Object.assign(process.env, moto.env);
    Object.assign(aws, moto, { s3: new S3({ endpoint: moto.url }), glue: new Glue({ endpoint: moto.url }) });
  }, 900_000);
  afterAll(() => aws.stop?.());
  return Object.assign(aws, {
    async newBucket() {
      const name = `bucket-${randomUUID().slice(0, 8)}`;
      await aws.s3.createBucket({ Bucket: name });
      return name;
    },
    async newGlueDatabase() {
      const name = `lake_${randomUUID().slice(0, 8)}`;
      await aws.glue.createDatabase({ DatabaseInput: { Name: name } });
      return name;
    },
  });
}
