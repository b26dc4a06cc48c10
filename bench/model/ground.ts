// A lake as an outsider sees it, with none of the product's code: a folder, or a bucket.
import { existsSync, mkdirSync, renameSync } from "node:fs";
import { open, readFile } from "node:fs/promises";
import { dirname, join, relative } from "node:path";
import { Glue } from "@aws-sdk/client-glue";
import { paginateListObjectsV2, S3 } from "@aws-sdk/client-s3";
import { filesBelow } from "../suite";

export interface Ground {
  lake: string;
  catalog?: string;
  /** Replaces a file with the first `cut` bytes, in one step. The function that it returns writes the rest. */
  write(key: string, bytes: Buffer, cut: number): Promise<() => Promise<void>>;
  list(folder: string): Promise<string[]>;
  read(key: string): Promise<Buffer>;
  /** Where the catalog's Iceberg table of that name leads, if it has one. */
  metadataLocation?(table: string): Promise<string | undefined>;
}

export function folderGround(lake: string): Ground {
  mkdirSync(lake, { recursive: true });
  return {
    lake,
    async write(key, bytes, cut) {
      const [upload, path] = [join(this.lake, "upload"), join(this.lake, key)];
      mkdirSync(dirname(path), { recursive: true });
      // The writer keeps it open, wherever it is moved to.
      const file = await open(upload, "w");
      await file.writeFile(bytes.subarray(0, cut));
      renameSync(upload, path);
      return () => file.writeFile(bytes.subarray(cut)).finally(() => file.close());
    },
    list(folder) {
      const paths = existsSync(join(this.lake, folder)) ? filesBelow(join(this.lake, folder)) : [];
      return Promise.resolve(paths.map((path) => relative(this.lake, path)));
    },
    read(key) {
      return readFile(join(this.lake, key));
    },
  };
}

/** Makes a bucket and a Glue database in the emulator at `endpoint`. */
export async function bucketGround(endpoint: string, name: string): Promise<Ground> {
  const settings = { endpoint, region: "us-east-1", credentials: { accessKeyId: "dummy", secretAccessKey: "dummy" } };
  const client = new S3({ ...settings, forcePathStyle: true });
  await client.createBucket({ Bucket: name });
  const glue = new Glue(settings);
  await glue.createDatabase({ DatabaseInput: { Name: name } });
  return {
    lake: `s3://${name}`,
    catalog: name,
    async metadataLocation(table) {
      const { TableList = [] } = await glue.getTables({ DatabaseName: name });
      return TableList.find(({ Name }) => Name === table)?.Parameters?.metadata_location;
    },
    // An object can't be added to, so the whole is sent after the part.
    async write(Key, bytes, cut) {
      await client.putObject({ Bucket: name, Key, Body: bytes.subarray(0, cut) });
      return async () => void (cut < bytes.length && (await client.putObject({ Bucket: name, Key, Body: bytes })));
    },
    async list(Prefix) {
      const keys: string[] = [];
      for await (const page of paginateListObjectsV2({ client }, { Bucket: name, Prefix })) {
        keys.push(...(page.Contents ?? []).map(({ Key }) => Key!));
      }
      return keys;
    },
    read: async (Key) =>
      Buffer.from(await (await client.getObject({ Bucket: name, Key })).Body!.transformToByteArray()),
  };
}
