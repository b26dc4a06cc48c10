import { existsSync, readFileSync } from "node:fs";
import { GetSecretValueCommand, SecretsManagerClient } from "@aws-sdk/client-secrets-manager";
import rdsCertificates from "aws-ssl-profiles";
import type { ClientConfig } from "pg";
import * as z from "zod";
import { awsOutage, clientSettings } from "../aws/client";
import { UsageError } from "../errors";

const secretSchema = z.object({
  host: z.string(),
  port: z.coerce.number().default(5432),
  dbname: z.string().default("postgres"),
  username: z.string(),
  password: z.string(),
});

/** The package lacks the newer Regions. Lambda's runtime has its Region's, and the worker's image has all of its day. */
function trustedCertificates(): string[] {
  const { LAKELEDGER_DATABASE_CA: only, LAKELEDGER_DATABASE_EXTRA_CA: extra } = process.env;
  if (only) return [readFileSync(only, "utf8")];
  return [...rdsCertificates.ca, ...(extra && existsSync(extra) ? [readFileSync(extra, "utf8")] : [])];
}

/** How to reach the database that a secret in RDS's format describes, over TLS that verifies the server. */
export async function rdsConfig(secretId: string): Promise<ClientConfig> {
  const secrets = new SecretsManagerClient(clientSettings());
  async function read(): Promise<z.output<typeof secretSchema>> {
    const answer = await secrets.send(new GetSecretValueCommand({ SecretId: secretId })).catch((error: unknown) => {
      throw awsOutage(`read the secret ${secretId}`, error);
    });
    try {
      return secretSchema.parse(JSON.parse(answer.SecretString ?? ""));
    } catch {
      // The parser's own message would quote the secret.
      throw new UsageError(`The secret ${secretId} must be JSON with host, port, dbname, username and password.`);
    }
  }

  const { host, port, dbname: database, username: user } = await read();
  return {
    host,
    port,
    database,
    user,
    // Read for each connection, so that a rotation during a long run does no harm.
    password: async () => (await read()).password,
    ssl: { ca: trustedCertificates(), rejectUnauthorized: true },
  };
}
