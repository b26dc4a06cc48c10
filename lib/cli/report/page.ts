import type { DatasetReport } from "../../read/report";
import { formatTime, markup, trusted } from "./html";
import { datasetSection } from "./sections";

const STYLE = `
:root { color-scheme: light dark; --page: #f4f5f7; --card: #fff; --text: #1b2430; --soft: #5b6675; --line: #e1e5ea; }
@media (prefers-color-scheme: dark) {
  :root { --page: #12161c; --card: #1b212a; --text: #e6eaf0; --soft: #9aa6b5; --line: #2e3743; }
}
* { box-sizing: border-box; }
body { margin: 0 auto; max-width: 1160px; padding: 24px; background: var(--page); color: var(--text);
  font: 14px/1.45 system-ui, sans-serif; font-variant-numeric: tabular-nums; overflow-wrap: anywhere; }
h1 { margin: 0; font-size: 15px; }
h2 { margin: 24px 0 0; font-size: 26px; }
h3 { margin: 0 0 12px; font-size: 15px; }
.legend + h3 { margin-top: 20px; }
p { margin: 0 0 8px; }
ul { margin: 0; padding: 0; list-style: none; }
a, summary { color: inherit; cursor: pointer; }
summary { margin-top: 6px; color: var(--soft); }
nav { display: flex; flex-wrap: wrap; gap: 4px 16px; margin-top: 8px; }
code { font: 12.5px ui-monospace, monospace; }
.note { margin: 2px 0 0; color: var(--soft); font-size: 13px; }
.card > .note { margin-top: 10px; }
.tiles, .cards { display: grid; gap: 12px; margin: 12px 0 0; grid-template-columns: repeat(2, minmax(0, 1fr)); }
.tiles { grid-template-columns: repeat(4, minmax(0, 1fr)); }
.tiles > div, .card { padding: 16px; border: 1px solid var(--line); border-radius: 8px; background: var(--card); }
.tiles dd { margin: 0; color: var(--soft); font-size: 13px; }
.tiles b { display: block; color: var(--text); font-size: 24px; }
.wide { grid-column: 1 / -1; }
i { display: block; print-color-adjust: exact; }
.good { background: #1f9d74; } .info { background: #3b7dd8; } .busy { background: #8a63d2; } .warn { background: #e5a020; }
.bad { background: #d6453d; } .quiet { background: #7f8b99; } .faint { background: #bcc4ce; }
.bar { display: flex; gap: 1px; height: 14px; }
.bar i { min-width: 3px; border-radius: 2px; }
.legend { display: flex; flex-wrap: wrap; gap: 4px 16px; margin-top: 10px; }
.legend li, .state { display: flex; align-items: center; gap: 6px; white-space: nowrap; }
.legend i, .state i { width: 10px; height: 10px; border-radius: 2px; }
.none, .none b { color: var(--soft); font-weight: normal; }
.histogram { display: grid; grid-template-columns: auto minmax(0, 1fr) auto; align-items: center; gap: 4px 12px; }
.histogram b { text-align: right; font-weight: normal; }
.timeline { display: grid; grid-template-columns: auto minmax(0, 1fr); gap: 6px 8px; color: var(--soft); font-size: 12px; }
.scale { display: flex; flex-direction: column; justify-content: space-between; margin: -8px 0; text-align: right; }
.columns { display: flex; gap: 2px; height: 124px; border: solid var(--line); border-width: 1px 0; }
.columns div { display: flex; flex: 1; align-items: flex-end; justify-content: center; }
.columns i { width: 100%; max-width: 48px; min-height: 2px; border-radius: 2px 2px 0 0; }
.dates { display: flex; grid-column: 2; justify-content: space-between; gap: 12px; }
.dates span:only-child { margin: auto; }
table { width: 100%; border-collapse: collapse; table-layout: fixed; }
th { color: var(--soft); font-size: 12px; font-weight: normal; text-align: left; }
th, td { padding: 7px 16px 7px 0; border-bottom: 1px solid var(--line); vertical-align: top; }
th:first-child, th:nth-child(2) { width: 29%; }
td .bar { height: 8px; margin: 4px 0; }
@media (max-width: 720px) {
  body { padding: 12px; }
  .tiles { grid-template-columns: repeat(2, minmax(0, 1fr)); }
  .tiles > div, .card { padding: 12px; }
  .tiles b { font-size: 18px; }
  .cards { grid-template-columns: minmax(0, 1fr); }
  thead { display: none; }
  tr { display: block; padding: 8px 0; border-top: 1px solid var(--line); }
  td { display: grid; grid-template-columns: 68px minmax(0, 1fr); gap: 8px; padding: 2px 0; border: 0; }
  td::before { content: attr(data-label); color: var(--soft); font-size: 12px; line-height: 20px; }
}`;

/** One page that needs nothing else. It has no script, and its policy allows none. */
export function reportPage(lakeUrl: string, reports: DatasetReport[], madeAt: Date): string {
  const links = reports.map(({ dataset: { name } }) => markup`<a href="#${name}">${name}</a>`);
  return markup`<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>lakeledger report</title><style>${trusted(STYLE)}</style></head>
<body><header><h1>lakeledger report</h1>
<p class="note"><code>${lakeUrl}</code> at ${formatTime(madeAt)}. Times are in UTC.</p>
${links.length > 1 && markup`<nav>${links}</nav>`}</header>
<main>${reports.map(datasetSection)}</main></body></html>
`.text;
}
