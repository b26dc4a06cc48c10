import { printable } from "../terminal";

/** Text that is already HTML. Only `markup` and `trusted` make it, so anything else is escaped. */
class Markup {
  constructor(readonly text: string) {}
}

export type Content = Markup | string | number | false | null | undefined | Content[];
export type { Markup };

function render(content: Content): string {
  if (content instanceof Markup) return content.text;
  if (Array.isArray(content)) return content.map(render).join("");
  if (content === false || content === null || content === undefined) return "";
  return printable(String(content)).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** A template whose values are shown as text. */
export function markup(parts: TemplateStringsArray, ...values: Content[]): Markup {
  return new Markup(parts.map((part, index) => part + render(values[index])).join(""));
}

/** For the page's own style sheet. */
export function trusted(text: string): Markup {
  return new Markup(text);
}

/** A table that becomes a list of labelled cards on a narrow screen. */
export function table(header: string[], rows: Content[][]): Markup {
  const cells = (row: Content[]): Content =>
    row.map((cell, index) => markup`<td data-label="${header[index]}"><div>${cell}</div></td>`);
  return markup`<table><thead><tr>${header.map((name) => markup`<th scope="col">${name}</th>`)}</tr></thead>
<tbody>${rows.map((row) => markup`<tr>${cells(row)}</tr>\n`)}</tbody></table>`;
}

/** Shows the first few items, and folds the rest away. */
export function folded<T>(items: T[], shown: number, show: (items: T[]) => Content): Content {
  const rest = items.slice(shown);
  return [
    show(items.slice(0, shown)),
    rest.length > 0 && markup`<details><summary>${rest.length} more</summary>${show(rest)}</details>`,
  ];
}

export function formatTime(time: Date): string {
  return time.toISOString().slice(0, 19).replace("T", " ");
}
