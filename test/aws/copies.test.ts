import { startCli } from "../support/cli";
import { ndjson, tempFolder, writeFiles } from "../support/files";
import { newDatabaseUrl } from "../support/postgres";
import { useMoto } from "./support/moto";

const aws = useMoto();

test("a copy on S3 waits for relocate, and one whose original's bucket is gone carries on", async () => {
  const [folder, url] = [tempFolder(), await newDatabaseUrl()];
  const [first, second, third] = [await aws.newBucket(), await aws.newBucket(), await aws.newBucket()];
  const cli = (bucket: string, command: string) =>
    startCli(folder, [command, "--lake", `s3://${bucket}/lake`, "--database-url", url, "--json"]).done;
  const copy = async (from: string, Bucket: string) => {
    for (const Key of await aws.keys(from)) await aws.s3.copyObject({ Bucket, Key, CopySource: `${from}/${Key}` });
  };
  writeFiles(folder, { "config/datasets/d.yaml": "source: { path: raw/ }" });
  await aws.upload(first, { "lake/raw/a.json": ndjson({ n: 1 }) });
  await cli(first, "run");
  await copy(first, second);
  expect(await cli(second, "run")).toMatchObject({ status: 2, stderr: expect.stringContaining("relocate") });
  expect((await cli(second, "relocate")).json.former).toEqual([expect.stringContaining(first)]);
  expect([await cli(second, "run"), await cli(first, "run")]).toMatchObject([{ status: 0 }, { status: 2 }]);

  await copy(second, third);
  for (const Key of await aws.keys(second)) await aws.s3.deleteObject({ Bucket: second, Key });
  await aws.s3.deleteBucket({ Bucket: second });
  expect(await cli(third, "run")).toMatchObject({ status: 0 });
});
