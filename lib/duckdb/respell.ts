// The part of DuckDB 1.5's SQL that no setting or macro keeps. Every user's SQL passes through here before it runs.
import { type Token, tokensOf } from "./tokens";

/** A macro for the JSON operator `->`. It binds as tightly as `->>` does. */
export const TIGHT_ARROW = "~>";

interface Edit {
  start: number;
  end: number;
  text: string;
}

interface Call {
  args: Token[][];
  /** The place after its closing parenthesis. */
  end: number;
}

/** In `j -> 'a' ->> 'b' = 'x'`, DuckDB would take all that follows `->` for the path. */
function tightArrows(tokens: Token[]): Edit[] {
  const leadsToText = (at: number): boolean =>
    tokens[at]?.text === "->" &&
    /^['\d]/.test(tokens[at + 1]?.text ?? "") &&
    (tokens[at + 2]?.text === "->>" || leadsToText(at + 2));
  return tokens
    .filter((_, at) => leadsToText(at))
    .map(({ start, text }) => ({ start, end: start + text.length, text: TIGHT_ARROW }));
}

/** Undefined if the parenthesis at `open` is never closed. */
function callAt(tokens: Token[], open: number): Call | undefined {
  const args: Token[][] = [[]];
  let depth = 0;
  for (const token of tokens.slice(open + 1)) {
    if (/^[([{]$/.test(token.text)) depth++;
    if (/^[)\]}]$/.test(token.text) && --depth < 0) return { args, end: token.start + 1 };
    if (token.text === "," && depth === 0) args.push([]);
    else args.at(-1)!.push(token);
  }
  return undefined;
}

function callsOf(tokens: Token[], name: RegExp): Call[] {
  return tokens.flatMap(({ text }, at) =>
    name.test(text) && tokens[at + 1]?.text === "(" ? (callAt(tokens, at + 1) ?? []) : [],
  );
}

function insert(start: number, text: string): Edit {
  return { start, end: start, text };
}

/** `concat_ws` would join the items of a list, not take the list's text. A macro can't have any number of arguments. */
function listsAsText(tokens: Token[]): Edit[] {
  return callsOf(tokens, /^"?concat_ws"?$/i)
    .flatMap(({ args }) => args)
    .flatMap((argument) => {
      const [first, last] = [argument[0], argument.at(-1)];
      // `*COLUMNS(...)` stands for several arguments, so it can't be cast.
      if (!first || !last || /^(\*|unpack)$/i.test(first.text)) return [];
      if (first === last && first.text.startsWith("'")) return [];
      return [insert(first.start, "CAST("), insert(last.start + last.text.length, " AS VARCHAR)")];
    });
}

/** With nanoseconds and a zone in its format, `strptime` would give a type that can't even be cast to TIMESTAMP. */
function zonedMicroseconds(tokens: Token[]): Edit[] {
  return callsOf(tokens, /^(try_)?strptime$/i).flatMap(({ args, end }) => {
    const specifiers = args.at(-1)!.flatMap(({ text }) => text.match(/%./g) ?? []);
    const isAffected = specifiers.includes("%n") && specifiers.some((one) => /%z/i.test(one));
    return isAffected ? [insert(end, "::TIMESTAMPTZ ")] : [];
  });
}

/** A user's SQL, spelt so that DuckDB gives it the meaning that it has in 1.5. */
export function respell(sql: string): string {
  const tokens = tokensOf(sql);
  // Of two insertions at one place, the later in this list comes first in the text.
  return [...tightArrows(tokens), ...listsAsText(tokens), ...zonedMicroseconds(tokens)]
    .sort((a, b) => b.start - a.start)
    .reduce((text, edit) => text.slice(0, edit.start) + edit.text + text.slice(edit.end), sql);
}
