import { randomUUID } from "node:crypto";
import { Client } from "pg";
import { afterTest } from "./files";

function urlOf(user: string, database: string) {
  return `postgres://${user}@localhost/${database}?host=${process.env.TEST_POSTGRES_SOCKET}`;
}

export async function sql(url: string, text: string, values?: unknown[]) {
  const client = new Client(url);
  await client.connect();
  return (await client.query(text, values).finally(() => client.end())).rows;
}

export function adminUrl() {
  return urlOf("lakeledger", "postgres");
}

/** An empty database for the current test. Its owner is no superuser, as on RDS. */
export async function newDatabaseUrl() {
  const name = `test_${randomUUID().slice(0, 8)}`;
  const admin = adminUrl();
  await sql(admin, `CREATE ROLE ${name} LOGIN`);
  await sql(admin, `CREATE DATABASE ${name} OWNER ${name}`);
  afterTest(() => sql(admin, `DROP DATABASE ${name} WITH (FORCE)`));
  return urlOf(name, name);
}
