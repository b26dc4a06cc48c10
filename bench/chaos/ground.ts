// A lake as an outsider sees it, with none of the product's code: a folder, or a bucket.
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { Glue } from "@aws-sdk/client-glue";
import { paginateListObjectsV2, S3 } from "@aws-sdk/client-s3";
import { filesBelow } from "../suite";

export interface Ground {
  lake: string;
  catalog?: string;
  /** Replaces a file in one step, as an upload does. */
  write(key: string, text: string): Promise<void>;
  list(folder: string): Promise<string[]>;
  read(key: string): Promise<Uint8Array>;
}

export function folderGround(lake: string): Ground {
  return {
    lake,
    write(key, text) {
      mkdirSync(dirname(join(lake, key)), { recursive: true });
      writeFileSync(join(lake, "upload"), text);
      return Promise.resolve(renameSync(join(lake, "upload"), join(lake, key)));
    },
    list: (folder) =>
      Promise.resolve(
        (existsSync(join(lake, folder)) ? filesBelow(join(lake, folder)) : []).map((path) => relative(lake, path)),
      ),
    read: (key) => Promise.resolve(readFileSync(join(lake, key))),
  };
}

/** Makes a bucket and a Glue database in the emulator at `endpoint`. */
export async function bucketGround(endpoint: string, name: string): Promise<Ground> {
  const settings = { endpoint, region: "us-east-1", credentials: { accessKeyId: "dummy", secretAccessKey: "dummy" } };
  const client = new S3({ ...settings, forcePathStyle: true, requestChecksumCalculation: "WHEN_REQUIRED" });
  await client.createBucket({ Bucket: name });
  await new Glue(settings).createDatabase({ DatabaseInput: { Name: name } });
  return {
    lake: `s3://${name}`,
    catalog: name,
    write: async (Key, Body) => void (await client.putObject({ Bucket: name, Key, Body })),
    async list(Prefix) {
      const keys: string[] = [];
      for await (const page of paginateListObjectsV2({ client }, { Bucket: name, Prefix })) {
        keys.push(...(page.Contents ?? []).map(({ Key }) => Key!));
      }
      return keys;
    },
    read: async (Key) => (await client.getObject({ Bucket: name, Key })).Body!.transformToByteArray(),
  };
}
