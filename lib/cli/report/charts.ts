// Charts made of plain boxes, which need no script and keep their text readable at any width.
import { sumOf } from "../../lists";
import { formatCount } from "../terminal";
import { type Content, type Markup, markup } from "./html";

/** A class of the style sheet. */
export type Tone = "good" | "info" | "busy" | "warn" | "bad" | "quiet" | "faint";

export interface Part {
  label: string;
  value: number;
  tone: Tone;
}

function percent(value: number, whole: number): string {
  return `${((100 * value) / (whole || 1)).toFixed(2)}%`;
}

/** One bar of parts side by side. Its full width stands for `whole`. */
export function bar(parts: Part[], whole: number): Markup {
  const segments = parts
    .filter(({ value }) => value > 0)
    .map(
      ({ label, value, tone }) =>
        markup`<i class="${tone}" style="width:${percent(value, whole)}" title="${label}: ${formatCount(value)}"></i>`,
    );
  return markup`<div class="bar" aria-hidden="true">${segments}</div>`;
}

/** How a whole divides, with every part's count below. */
export function shares(parts: Part[]): Markup {
  const whole = sumOf(parts, ({ value }) => value);
  const keys = parts.map(
    ({ label, value, tone }) =>
      markup`<li class="${value === 0 && "none"}"><i class="${tone}"></i>${label} <b>${formatCount(value)}</b></li>`,
  );
  return markup`${bar(parts, whole)}<ul class="legend">${keys}</ul>`;
}

/** A bar for each label, all to one scale. */
export function histogram(rows: Part[]): Markup {
  const most = Math.max(...rows.map(({ value }) => value));
  return markup`<div class="histogram">${rows.map((row) => markup`<span>${row.label}</span>${bar([row], most)}<b>${formatCount(row.value)}</b>`)}</div>`;
}

/** Columns over time. `format` spells a value for the axis. */
export function timeline(
  columns: { label: string; value: number; detail: string }[],
  format: (value: number) => string,
): Content {
  const most = Math.max(...columns.map(({ value }) => value));
  const [first, last] = [columns[0]!.label, columns.at(-1)!.label];
  const boxes = columns.map(
    ({ label, value, detail }) =>
      markup`<div title="${label}: ${detail}">${value > 0 && markup`<i class="info" style="height:${percent(value, most)}"></i>`}</div>`,
  );
  return markup`<div class="timeline" role="img" aria-label="From ${first} to ${last}, with a peak of ${format(most)}">
<div class="scale"><span>${format(most)}</span><span>${format(most / 2)}</span><span>0</span></div>
<div class="columns">${boxes}</div>
<div class="dates"><span>${first}</span>${columns.length > 1 && markup`<span>${last}</span>`}</div></div>`;
}
