import { messageOf } from "../errors";

/** The group that holds a JSON object, whose fields become the record's own. */
export const RECORD_GROUP = "_record";

export interface LinePattern {
  expression: RegExp;
  /** Each field, with the number of its group. */
  groups: { name: string; index: number }[];
}

/** An escape, a class, or the start of a group. Python's `(?P<name>` is taken too. */
const TOKENS = /\\[^]|\[(?:\\[^]|[^\]\\])*\]|\((?:\?P?<([^=!>][^>]*)>|(?!\?))/g;

/** Throws an error that says what is wrong with it. */
export function compileLinePattern(pattern: string): LinePattern {
  const groups: LinePattern["groups"] = [];
  // A match with names costs twice as much, so they stay only where the pattern refers to them.
  const needsNames = pattern.includes("\\k<");
  let index = 0;
  const source = pattern.replace(TOKENS, (token, name?: string) => {
    if (token.startsWith("(")) index++;
    if (name === undefined) return token;
    if (groups.some((group) => group.name === name)) throw new Error(`has two groups named ${name}. Rename one.`);
    groups.push({ name, index });
    return needsNames ? `(?<${name}>` : "(";
  });
  let expression: RegExp;
  try {
    expression = new RegExp(source, /\\[pPu]\{/.test(source) ? "su" : "s");
  } catch (error) {
    throw new Error(`is not a regular expression: ${messageOf(error).split(": ").at(-1)}.`, { cause: error });
  }
  if (groups.length === 0) throw new Error("needs a named group for each field, such as (?<level>\\w+).");
  return { expression, groups };
}
