import type { Database, Queries } from "./database";

const ONE_MOMENT = { name: "oneMoment", text: "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ" };

/** Every statement of `read` sees the ledger as the first one does. */
export function atOneMoment<T>(database: Database, read: (db: Queries) => Promise<T>): Promise<T> {
  return database.transaction((db) => db.query(ONE_MOMENT).then(() => read(db)));
}
