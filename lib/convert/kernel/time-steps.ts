// Compiles the regular expressions of a column's time patterns to the steps that the kernel runs. So what a pattern
// means is said once, in lib/schema/time-patterns.ts. This knows just the syntax that those expressions use.
import { compilePattern, EPOCH_SCALES, STANDARD_PATTERNS, type TimeParts } from "../../schema/time-patterns";
import * as Code from "./codes";

const PARTS: Record<keyof TimeParts, number> = {
  year: Code.YEAR,
  shortYear: Code.SHORT_YEAR,
  month: Code.MONTH,
  monthName: Code.MONTH_NAME,
  day: Code.DAY,
  dayOfYear: Code.DAY_OF_YEAR,
  hour: Code.HOUR,
  clockHour: Code.CLOCK_HOUR,
  half: Code.HALF_OF_DAY,
  minute: Code.MINUTE,
  second: Code.SECOND,
  fraction: Code.SUBSECOND,
  zone: Code.ZONE,
};
/** A part that is only digits; the start of a group, its end, or a bar; or one character. A quantifier may follow. */
const TOKEN =
  /\(\?<(?<digitsOf>\w+)>(?<digits>\\d\\d\??|\\d\{[\d,]+\})\)|(?<token>\(\?:|\(\?<\w+>|[)|]|\[[^\]]*\]|\\[^]|[^])(?<times>[?+]|\{[\d,]+\})?/gy;
/** More than any time is long. */
const UNBOUNDED = 1000;
const ASCII = 128;

/** A step's offset in the program is known only at the end. Until then, a jump counts the words from itself. */
type Word = number | { jump: number } | { table: string };

function boundsOf(times: string | undefined): [number, number] {
  if (times === undefined) return [1, 1];
  if (times === "?" || times === "\\d\\d?") return times === "?" ? [0, 1] : [1, 2];
  if (times === "+" || times === "\\d\\d") return times === "+" ? [1, UNBOUNDED] : [2, 2];
  const [least, most] = times.match(/\d+/g)!.map(Number);
  return [least!, most ?? least!];
}

function either(branches: Word[][]): Word[] {
  return branches.reduceRight((rest, branch) => [
    ...[Code.STEP_EITHER, { jump: branch.length + 3 }, ...branch],
    ...[Code.STEP_JUMP, { jump: rest.length + 1 }, ...rest],
  ]);
}

function repeated(group: Word[], times: string | undefined): Word[] {
  if (times === "?") return [Code.STEP_EITHER, { jump: group.length + 1 }, ...group];
  return times === "+" ? [...group, Code.STEP_EITHER, { jump: 3 }, Code.STEP_JUMP, { jump: -group.length - 3 }] : group;
}

function stepsOf({ source }: RegExp): Word[] {
  const open: { part?: number; branches: Word[][] }[] = [{ branches: [[]] }];
  const add = (...words: Word[]): void =>
    void open
      .at(-1)!
      .branches.at(-1)!
      .push(...words);
  const partOf = (name: string): number => PARTS[name as keyof TimeParts];
  for (const { groups } of source.slice(1, -1).matchAll(TOKEN)) {
    const { digitsOf, digits, token = "", times } = groups!;
    if (digitsOf) add(Code.STEP_DIGITS, partOf(digitsOf), ...boundsOf(digits));
    else if (token[0] === "(")
      open.push({ part: token === "(?:" ? undefined : partOf(token.slice(3, -1)), branches: [[]] });
    else if (token === "|") open.at(-1)!.branches.push([]);
    else if (token !== ")") add(Code.STEP_BYTES, { table: token }, ...boundsOf(times));
    else {
      const { part, branches } = open.pop()!;
      const group = either(branches);
      add(...repeated(part === undefined ? group : [Code.STEP_OPEN, part, ...group, Code.STEP_CLOSE, part], times));
    }
  }
  return [...either(open[0]!.branches), Code.STEP_END, 0];
}

/** For each character of ASCII, whether it matches a piece of an expression. */
function tableOf(piece: string): Buffer {
  const expression = new RegExp(`^${piece}$`, "i");
  return Buffer.alloc(ASCII).map((_, code) => Number(expression.test(String.fromCharCode(code)))) as Buffer;
}

function assemble(words: Word[]): Buffer {
  const pieces = [...new Set(words.flatMap((word) => (typeof word === "object" && "table" in word ? word.table : [])))];
  const steps = Buffer.alloc(words.length * 4);
  words.forEach((word, index) => {
    if (typeof word === "number") steps.writeInt32LE(word, index * 4);
    else if ("jump" in word) steps.writeInt32LE((index + word.jump) * 4, index * 4);
    else steps.writeInt32LE(steps.length + pieces.indexOf(word.table) * ASCII, index * 4);
  });
  return Buffer.concat([steps, ...pieces.map(tableOf)]);
}

const known = new Map<string, Buffer>();

/** Without patterns, the steps of the standard spellings. */
export function timeSteps(patterns: string[] | undefined): Buffer {
  const key = JSON.stringify(patterns ?? null);
  if (!known.has(key)) {
    const units = [...EPOCH_SCALES.keys()].reduce(
      (bits, unit, at) => bits | (Number(patterns?.includes(unit)) << at),
      0,
    );
    const branches = patterns?.map((one) =>
      EPOCH_SCALES.has(one) ? [Code.STEP_EPOCH, units] : stepsOf(compilePattern(one)),
    );
    known.set(key, assemble(either(branches ?? STANDARD_PATTERNS.map(stepsOf))));
  }
  return known.get(key)!;
}
