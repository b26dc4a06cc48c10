// Which of a dataset's deliveries is the newest.
import type { Table } from "../config/table";
import type { Delivery } from "../ledger/deliveries";
import { type Move, unmoved } from "./moves";

type Order = (a: Delivery, b: Delivery) => number;

const DATE_IN_NAME = /(?<!\d)((?:19|20)\d\d)[-_.]?(0[1-9]|1[0-2])[-_.]?(0[1-9]|[12]\d|3[01])(.*)/;
const CLOCK = /^T?(\d\d)[-:]?(\d\d)(?:[-:]?(\d\d))?(?!\d)/;
const byNumbers = new Intl.Collator("en", { numeric: true }).compare;

/** The date in the last part of a name and the numbers after it, in one spelling. */
function dateOf({ name }: Delivery): string | undefined {
  const [, year, month, day, rest] = DATE_IN_NAME.exec(/[^/]*\/?$/.exec(name)![0]) ?? [];
  if (rest === undefined) return undefined;
  // T0930 is two numbers, as T09:30 is.
  const numbers = rest.replace(CLOCK, "$1 $2 $3 ").match(/\d+/g) ?? [];
  return [year, month, day, ...numbers].join(" ");
}

const byDate: Order = (a, b) => byNumbers(dateOf(a)!, dateOf(b)!);
const byTime: Order = (a, b) => a.time.getTime() - b.time.getTime() || a.statedTime.getTime() - b.statedTime.getTime();

export function newestFirst(deliveries: Delivery[], newestBy: Table["newest_by"], moves: Move[]): Delivery[] {
  // A manifest's name is its full path.
  const byName: Order = (a, b) => byNumbers(unmoved(a.name, moves), unmoved(b.name, moves));
  // Copying a backlog of dated folders gives their files times in no useful order.
  const first = newestBy === "name" ? byName : !newestBy && deliveries.every(dateOf) ? byDate : byTime;
  return deliveries.toSorted((a, b) => first(b, a) || byTime(b, a) || byName(b, a));
}
