import type * as Cron from "cron-parser";
import * as z from "zod";
import { messageOf } from "../errors";

const VALUE = "(\\d+|[a-z]{3})";
const TERM = `(\\*|${VALUE}(-${VALUE})?)(/\\d+)?`;
const FIELD = new RegExp(`^${TERM}(,${TERM})*$`, "i");
const WEEKDAYS = ["SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT"];

function parse(schedule: string): Cron.CronExpression {
  const fields = schedule.trim().split(/\s+/);
  if (fields.length !== 5) throw new Error(`it has ${fields.length} field${fields.length === 1 ? "" : "s"}`);
  const odd = fields.find((field) => !FIELD.test(field));
  if (odd !== undefined) throw new Error(`${odd} is not *, a number, a name, a range, a step or a list`);
  // Loaded only by a config that has a schedule: its time zone library would slow the start of every command.
  // eslint-disable-next-line @typescript-eslint/no-require-imports
  const { CronExpressionParser } = require("cron-parser") as typeof Cron;
  return CronExpressionParser.parse(fields.join(" "), { tz: "UTC", currentDate: "2027-12-31T00:00:00Z" });
}

/** Five cron fields in UTC, or `off`. */
export const scheduleSchema = z.string({ error: "expected five cron fields in quotes, or off." }).check((context) => {
  try {
    if (context.value !== "off") parse(context.value);
  } catch (error) {
    const message = `${messageOf(error)}. Write minute, hour, day, month and weekday, such as "0 3 * * 1-5", or off.`;
    context.issues.push({ code: "custom", input: context.value, message });
  }
});

function spell(values: readonly (number | string)[], first: number, last: number): string {
  const numbers = values.map(Number);
  if (numbers.length === last - first + 1) return "*";
  const step = numbers[1]! - numbers[0]!;
  const isStepped = numbers.length > 2 && numbers.every((value, index) => value === numbers[0]! + index * step);
  if (isStepped && step === 1) return `${numbers[0]}-${numbers.at(-1)}`;
  return isStepped && numbers.at(-1)! + step > last ? `${numbers[0]}/${step}` : numbers.join(",");
}

/**
 * A schedule as EventBridge Scheduler spells it. Where cron fires on a day of the month or a weekday, Scheduler
 * allows only one of them, so that takes two expressions. `off` takes none.
 */
export function schedulerExpressions(schedule: string): string[] {
  if (schedule === "off") return [];
  const { minute, hour, dayOfMonth, month, dayOfWeek } = parse(schedule).fields;
  const cron = (days: string, weekdays: string): string =>
    `cron(${spell(minute.values, 0, 59)} ${spell(hour.values, 0, 23)} ${days} ${spell(month.values, 1, 12)} ${weekdays} *)`;
  const weekdays = WEEKDAYS.filter((_, day) => dayOfWeek.values.some((value) => Number(value) % 7 === day));
  const [byDate, byWeekday] = [cron(spell(dayOfMonth.values, 1, 31), "?"), cron("?", weekdays.join(","))];
  if (dayOfWeek.isWildcard) return [byDate];
  return dayOfMonth.isWildcard ? [byWeekday] : [byDate, byWeekday];
}

/** The most hours between two of a schedule's ticks, rounded up. */
export function longestPauseHours(schedule: string): number {
  const ticksOf = (fields: string[], count: number): number[] =>
    parse(fields.join(" "))
      .take(count)
      .map((tick) => tick.getTime() / 3_600_000);
  const longest = (ticks: number[]): number => Math.max(...ticks.slice(1).map((tick, index) => tick - ticks[index]!));
  // Every day that has ticks has them at the same times, so days and times are looked at apart.
  const [minute, hour, ...days] = schedule.trim().split(/\s+/) as [string, string, ...string[]];
  const { fields } = parse(schedule);
  const withinDay = ticksOf(
    [minute, hour, "*", "*", "*"],
    2 * fields.minute.values.length * fields.hour.values.length + 1,
  );
  return Math.ceil(longest(withinDay) + longest(ticksOf(["0", "0", ...days], 370)) - 24);
}
