import { mkdtempSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createEmbeddedPostgres, useEmbeddedPostgres } from "../../lib/ledger/embedded/server";

/** Starts one real Postgres for the whole run, and keeps every tool away from the network and the user's accounts. */
export default async function setup() {
  for (const name of Object.keys(process.env)) if (/^(AWS|LAKELEDGER|CDK)_/.test(name)) delete process.env[name];
  const folder = mkdtempSync(join(tmpdir(), "lakeledger-test-"));
  await createEmbeddedPostgres(folder, { isBare: true });
  const postgres = await useEmbeddedPostgres(folder);
  Object.assign(process.env, {
    TEST_POSTGRES_SOCKET: postgres.config.host,
    TZ: "Pacific/Chatham",
    AWS_ACCESS_KEY_ID: "dummy",
    AWS_SECRET_ACCESS_KEY: "dummy",
    AWS_REGION: "us-east-1",
    AWS_ENDPOINT_URL: "http://127.0.0.1:9",
    AWS_CONFIG_FILE: join(folder, "none"),
    AWS_SHARED_CREDENTIALS_FILE: join(folder, "none"),
    AWS_EC2_METADATA_DISABLED: "true",
    AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: "true",
    CDK_DISABLE_CLI_TELEMETRY: "true",
    CDK_NOTICES: "false",
  });
  Object.assign(globalThis, { testServer: { postgres, folder } });
}
