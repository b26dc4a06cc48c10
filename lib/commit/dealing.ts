// How several workers share a replay or a compaction. The leader deals its parts out, takes some itself, and closes the
// deal. Then it goes through the whole as a lone worker would, and so finds whatever a lost assistant left.
import { setTimeout as sleep } from "node:timers/promises";
import { LeaseLostError } from "../errors";
import type { Worker } from "../lake/lake";
import { closeDeal, type Deal, findDeal, handLost, hasBusyHands, openDeal, renewHand, takeHand } from "../ledger/deals";
import { isAtWork } from "../ledger/slots";
import { whileRenewing } from "./lease";

const POLL_MS = 300;

export interface Part {
  /** Where the next part starts. */
  end: string;
  /** It ends by calling `finishHand`. */
  work(hand: number, signal: AbortSignal): Promise<void>;
}

/** Gives the part after a place, or the first. Undefined if there is none. */
export type NextPart = (after: string | null) => Promise<Part | undefined>;

/** Works on parts until none is left. False if the leader has dealt anew meanwhile. */
async function takeParts(worker: Worker, leader: string, { id }: Deal, next: NextPart): Promise<boolean> {
  const { database, leaseSeconds, signal } = worker;
  for (;;) {
    signal.throwIfAborted();
    const deal = await findDeal(database, leader);
    if (deal?.id !== id) return false;
    const part = deal.isOpen ? await next(deal.dealtTo) : undefined;
    if (!part) return true;
    const hand = await takeHand(database, deal, part.end, leaseSeconds);
    if (hand === undefined) continue;
    const renew = (): Promise<boolean> => renewHand(database, hand, leaseSeconds);
    await whileRenewing(worker, renew, handLost, (held) => part.work(hand, held));
  }
}

/** Returns the results of the parts that were finished, by anyone. */
export async function leadDeal(worker: Worker, leader: string, terms: string, next: NextPart): Promise<string[]> {
  const { database, signal } = worker;
  const deal = await openDeal(database, leader, terms);
  try {
    await takeParts(worker, leader, deal, next);
    while (await hasBusyHands(database, deal)) await sleep(POLL_MS, undefined, { signal });
  } catch (error) {
    await closeDeal(database, deal).catch(() => {});
    throw error;
  }
  return closeDeal(database, deal);
}

/** Waits for a leader's deal, and works on it. `join` is given its terms. It ends when there is no more to take. */
export async function assistDeal(
  worker: Worker,
  leader: string,
  join: (terms: string) => Promise<NextPart>,
): Promise<void> {
  const { database, signal } = worker;
  for (let lost: number | undefined; await isAtWork(database, leader); await sleep(POLL_MS, undefined, { signal })) {
    const deal = await findDeal(database, leader);
    if (deal && !deal.isOpen) return;
    if (!deal || deal.id === lost) continue;
    try {
      if (await takeParts(worker, leader, deal, await join(deal.terms))) return;
    } catch (error) {
      if (!(error instanceof LeaseLostError)) throw error;
      lost = deal.id;
    }
  }
}
