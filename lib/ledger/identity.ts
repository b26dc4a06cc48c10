import type { Queries } from "./database";

const READ = { name: "readIdentity", text: `SELECT ledger_id AS "ledgerId", lake_url AS "lakeUrl" FROM ledger` };
const BIND = { name: "bindLake", text: "UPDATE ledger SET lake_url = $1" };

export interface Identity {
  ledgerId: string;
  /** Where its lake was last seen. */
  lakeUrl: string | null;
}

export async function readIdentity(db: Queries): Promise<Identity> {
  return (await db.query<Identity>(READ))[0]!;
}

export async function bindLake(db: Queries, lakeUrl: string): Promise<void> {
  await db.query(BIND, [lakeUrl]);
}
