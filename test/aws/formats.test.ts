import { expectLoadAndReplay, FORMATS } from "../formats/every-format";
import { cli } from "../support/cli";
import { tempFolder } from "../support/files";
import { newDatabaseUrl } from "../support/postgres";
import { useMoto } from "./support/moto";

const aws = useMoto();

test.each(FORMATS)("%s loads from S3, makes dead letters and replays", async (_, source, files) => {
  const [folder, bucket] = [tempFolder(), await aws.newBucket()];
  const flags = ["--lake", `s3://${bucket}`, "--database-url", await newDatabaseUrl(), "--json"];
  await aws.upload(
    bucket,
    Object.fromEntries(Object.entries(await files()).map(([key, body]) => [`raw/${key}`, body])),
  );
  await expectLoadAndReplay(folder, source, (...args) => cli(folder, ...args, ...flags));
});
