export interface Token {
  text: string;
  start: number;
}

/** One piece of SQL: quoted text, a comment or its start, an arrow, a word, a number, or any other character. */
const TOKEN =
  /[eE]'(?:[^'\\]|\\[^]|'')*'|'[^']*'|"[^"]*"|\$([\p{L}_][\p{L}\p{N}_]*|)\$[^]*?\$\1\$|--[^\r\n]*|\/\*|->>?|\d+|[\p{L}_][\p{L}\p{N}_$]*|[^]/uy;

/** Block comments nest. */
function endOfComment(sql: string, from: number): number {
  let depth = 1;
  for (const { 0: mark, index } of sql.slice(from).matchAll(/\/\*|\*\//g)) {
    depth += mark === "/*" ? 1 : -1;
    if (depth === 0) return from + index + mark.length;
  }
  return sql.length;
}

/** The pieces of some SQL, without its comments and white space. */
export function tokensOf(sql: string): Token[] {
  const tokens: Token[] = [];
  for (let start = 0; start < sql.length;) {
    TOKEN.lastIndex = start;
    const [text] = TOKEN.exec(sql)!;
    if (!/^(\s|--|\/\*)/.test(text)) tokens.push({ text, start });
    start = text === "/*" ? endOfComment(sql, start + text.length) : start + text.length;
  }
  return tokens;
}
