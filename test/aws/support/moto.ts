import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { Glue } from "@aws-sdk/client-glue";
import { paginateListObjectsV2, S3 } from "@aws-sdk/client-s3";
import { type Front, startFront } from "../../../bench/aws/front";
import { awsEnv, type Moto, startMoto } from "../../../bench/aws/moto";
import { type Files, tempFolder, writeFiles } from "../../support/files";

/**
 * Starts moto for this test file, behind the front that enforces AWS's rules, and points the SDK at that, here and in
 * child processes. `s3` and `glue` are the test's own clients, which go past the front.
 */
export function useMoto() {
  const aws = {} as Moto & { front: Front; s3: S3; glue: Glue };
  beforeAll(async () => {
    const moto = await startMoto();
    const front = await startFront(moto.url);
    const [env, endpoint] = [awsEnv(front.url), moto.url];
    Object.assign(process.env, env);
    const s3 = new S3({ endpoint, responseChecksumValidation: "WHEN_REQUIRED" });
    Object.assign(aws, moto, { front, env, s3, glue: new Glue({ endpoint }) });
  }, 900_000);
  beforeEach(() => void Object.assign(aws.front, { calls: [], intercept: undefined, pageSize: 1000 }));
  afterAll(() => Promise.all([aws.front?.stop(), aws.stop?.()]));

  async function keys(Bucket: string, Prefix = "") {
    const found: string[] = [];
    for await (const page of paginateListObjectsV2({ client: aws.s3 }, { Bucket, Prefix }))
      found.push(...(page.Contents ?? []).map(({ Key }) => Key!));
    return found;
  }

  return Object.assign(aws, {
    keys,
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
    async upload(Bucket: string, files: Files) {
      for (const [Key, Body] of Object.entries(files)) await aws.s3.putObject({ Bucket, Key, Body });
    },
    /** Copies what is below a prefix to a local folder, for the independent readers. */
    async download(Bucket: string, prefix: string) {
      const folder = tempFolder();
      for (const Key of await keys(Bucket, prefix)) {
        const { Body } = await aws.s3.getObject({ Bucket, Key });
        writeFiles(folder, { [Key]: Buffer.from(await Body!.transformToByteArray()) });
      }
      return join(folder, prefix);
    },
  });
}

export type Aws = ReturnType<typeof useMoto>;
