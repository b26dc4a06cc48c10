import { awsEnv } from "../../../bench/aws/moto";
import type { Aws } from "../../aws/support/moto";
import { startCli } from "../../support/cli";
import { type Files, tempFolder, writeFiles } from "../../support/files";
import { newDatabaseUrl } from "../../support/postgres";

function commandsOn(folder: string, flags: string[], env = {}) {
  const attempt = (...args: string[]) => startCli(folder, [...args, ...flags, "--json"], env).done;
  return {
    folder,
    attempt,
    configure: (files: Files) => writeFiles(`${folder}/config`, files),
    /** Runs a command that has to succeed. */
    async cli(...args: string[]) {
      const result = await attempt(...args);
      expect([args, result.status, result.status ? result.stderr + result.stdout : ""]).toEqual([args, 0, ""]);
      return result.json;
    },
  };
}

export function folderLake() {
  const folder = tempFolder();
  return { ...commandsOn(folder, []), upload: (files: Files) => writeFiles(`${folder}/lake`, files) };
}

/** A lake on S3, by default with a Glue database of its own. `uncataloged` has the commands without `--catalog`. */
export async function glueLake(aws: Aws, database?: string) {
  const [folder, bucket, databaseUrl] = [tempFolder(), await aws.newBucket(), await newDatabaseUrl()];
  database ??= await aws.newGlueDatabase();
  const flags = ["--lake", `s3://${bucket}`, "--database-url", databaseUrl];
  return {
    ...commandsOn(folder, [...flags, "--catalog", database], awsEnv(aws.front.url)),
    uncataloged: commandsOn(folder, flags),
    upload: (files: Files) => aws.upload(bucket, files),
    ...{ bucket, database, databaseUrl },
  };
}
