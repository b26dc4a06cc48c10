// Parts of one command's work, dealt out to several workers. Whatever they leave undone falls to the leader.
import { LeaseLostError } from "../errors";
import { UNATTENDED } from "./batches";
import type { Database, Queries } from "./database";

export interface Deal {
  id: number;
  terms: string;
  dealtTo: string | null;
  isOpen: boolean;
}

const DEAL = `deal_id AS id, terms, dealt_to AS "dealtTo", is_open AS "isOpen"`;
const LEASE = "now() + make_interval(secs => $2)";

const CLEAR = {
  name: "clearDeals",
  text: "DELETE FROM deals WHERE leader = $1 OR created_at < now() - interval '30 days'",
};
const OPEN = { name: "openDeal", text: `INSERT INTO deals (leader, terms) VALUES ($1, $2) RETURNING ${DEAL}` };
const FIND = { name: "findDeal", text: `SELECT ${DEAL} FROM deals WHERE leader = $1` };

const TAKE = {
  name: "takeHand",
  text: `
    WITH deal AS (
      UPDATE deals SET dealt_to = $4 WHERE deal_id = $1 AND is_open AND dealt_to IS NOT DISTINCT FROM $3 RETURNING deal_id
    )
    INSERT INTO hands (deal_id, lease_expires_at, session_key) SELECT deal_id, ${LEASE}, $5 FROM deal RETURNING hand_id AS id`,
};

const RENEW = {
  name: "renewHand",
  text: `UPDATE hands SET lease_expires_at = ${LEASE} WHERE hand_id = $1 RETURNING 1`,
};
const FINISH = { name: "finishHand", text: "UPDATE hands SET result = $2 WHERE hand_id = $1 RETURNING 1" };

const BUSY = {
  name: "busyHands",
  text: `SELECT FROM hands WHERE deal_id = $1 AND result IS NULL AND NOT ${UNATTENDED} LIMIT 1`,
};

const CLOSE = { name: "closeDeal", text: "UPDATE deals SET is_open = false WHERE deal_id = $1" };
const GATHER = { name: "gatherHands", text: "DELETE FROM hands WHERE deal_id = $1 RETURNING result" };

export function handLost(): LeaseLostError {
  return new LeaseLostError("This worker's part has passed to another.");
}

/** A leader that starts again deals anew. */
export function openDeal(database: Database, leader: string, terms: string): Promise<Deal> {
  return database.transaction(async (db) => {
    await db.query(CLEAR, [leader]);
    return (await db.query<Deal>(OPEN, [leader, terms]))[0]!;
  });
}

export async function findDeal(db: Queries, leader: string): Promise<Deal | undefined> {
  return (await db.query<Deal>(FIND, [leader]))[0];
}

/** Takes the part that goes from where the deal stood up to `end`. Undefined if a rival was quicker, or it is closed. */
export async function takeHand(db: Database, deal: Deal, end: string, seconds: number): Promise<number | undefined> {
  return (await db.query<{ id: number }>(TAKE, [deal.id, seconds, deal.dealtTo, end, await db.sessionKey()]))[0]?.id;
}

export async function renewHand(db: Queries, hand: number, seconds: number): Promise<boolean> {
  return (await db.query(RENEW, [hand, seconds])).length > 0;
}

/** Throws `LeaseLostError` once the deal is closed. In a transaction, it holds off the closing until that ends. */
export async function finishHand(db: Queries, hand: number, result: string): Promise<void> {
  if ((await db.query(FINISH, [hand, result])).length === 0) throw handLost();
}

export async function hasBusyHands(db: Queries, deal: Deal): Promise<boolean> {
  return (await db.query(BUSY, [deal.id])).length > 0;
}

/** After this no hand is taken or finished. Returns the results of those that were. */
export function closeDeal(database: Database, deal: Deal): Promise<string[]> {
  return database.transaction(async (db) => {
    await db.query(CLOSE, [deal.id]);
    return (await db.query<{ result: string | null }>(GATHER, [deal.id])).flatMap(({ result }) => result ?? []);
  });
}
