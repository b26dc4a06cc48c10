// The part of the page for one dataset.
import type { Finding } from "../../convert/scan/protocol";
import { FINDINGS_FILES, SIZE_BOUNDS, type SizeClass } from "../../ledger/figures";
import type { FileState } from "../../ledger/file-states";
import type { DatasetReport, SchemaStep } from "../../read/report";
import { formatBytes, formatCount, formatDuration, plural } from "../terminal";
import { bar, histogram, shares, timeline, type Tone } from "./charts";
import { type CostLine, estimateCost, formatDollars, total } from "./cost";
import { type Content, folded, formatTime, type Markup, markup, table } from "./html";

const TONES: Record<FileState, Tone> = {
  SUCCEEDED: "good",
  PROCESSING: "busy",
  PENDING: "info",
  FAILED: "warn",
  QUARANTINED: "bad",
  SKIPPED: "quiet",
  SUPERSEDED: "faint",
};
const ROWS_SHOWN = 8;
const CHANGES_SHOWN = 6;
const UNITS = Object.entries({ day: 86_400, hour: 3600, minute: 60, second: 1 });

function card(title: string, body: Content, isWide = true): Markup {
  return markup`<section class="card${isWide && " wide"}"><h3>${title}</h3>${body}</section>\n`;
}

function note(text: Content): Markup {
  return markup`<p class="note">${text}</p>`;
}

function headline(report: DatasetReport): Markup {
  const { status, effort, sizes } = report;
  const waiting = status.PENDING + status.PROCESSING + status.FAILED;
  const rate = effort.recentRate;
  const timeLeft =
    waiting === 0
      ? ["None", "nothing is waiting"]
      : rate === null
        ? ["Unknown", "nothing has been loaded yet"]
        : [formatDuration(status.backlog_bytes / rate), `at ${formatBytes(rate)}/s, as lately`];
  const since = status.backlog_since && `, since ${formatTime(new Date(status.backlog_since)).slice(0, 16)}`;
  const tiles = [
    ["Rows", formatCount(status.rows), `${formatBytes(total(sizes.parquet, "bytes"))} of Parquet`],
    ["Dead letters", formatCount(status.dead), `${plural(status.rescued, "row")} with a rescued value`],
    ["Backlog", formatBytes(status.backlog_bytes), plural(waiting, "file") + (since ?? "")],
    ["Time left", ...timeLeft],
  ];
  return markup`<dl class="tiles">${tiles.map(([name, value, detail]) => markup`<div><dt>${name}</dt><dd><b>${value}</b>${detail}</dd></div>`)}</dl>`;
}

function states({ status }: DatasetReport): Content {
  const files = Object.entries(TONES).map(([state, tone]) => ({
    label: state.toLowerCase(),
    value: status[state as FileState],
    tone,
  }));
  const records = shares([
    { label: "rows", value: status.rows, tone: "good" },
    { label: "dead letters", value: status.dead, tone: "bad" },
    { label: "filtered", value: status.filtered, tone: "quiet" },
  ]);
  return markup`${shares(files)}<h3>Records</h3>${records}`;
}

function throughput({ throughput: { periodSeconds, periods } }: DatasetReport): Content {
  if (periods.length === 0) return note("Nothing has been loaded yet.");
  const [unit, seconds] = UNITS.find(([, length]) => periodSeconds >= length)!;
  const columns = periods.map(({ start, files, bytes }) => ({
    label: formatTime(start).slice(0, unit === "day" ? 10 : unit === "second" ? 19 : 16),
    value: bytes,
    detail: `${formatBytes(bytes)} in ${plural(files, "file")}`,
  }));
  const period = periodSeconds === seconds ? unit : plural(periodSeconds / seconds, unit);
  return [timeline(columns, formatBytes), note(`Raw input loaded or replayed per ${period}.`)];
}

function findings({ dataset, findings: all, findingsAreCut }: DatasetReport): Content {
  if (all.length === 0) return note("No record is dead, and no value had to be rescued.");
  const most = all[0]!.dead + all[0]!.rescued;
  const row = ({ field, dead, rescued, example }: Finding): Content[] => {
    const { description, examples } = dataset.columns.find(({ name }) => name === field) ?? {};
    const counts = [
      { label: "dead", value: dead, tone: "bad" as const },
      { label: "rescued", value: rescued, tone: "warn" as const },
    ];
    const words = counts.filter(({ value }) => value > 0).map(({ label, value }) => `${formatCount(value)} ${label}`);
    return [
      [
        markup`<code>${field}</code>`,
        description && note(description),
        examples && note(`Good values: ${examples.join(", ")}`),
      ],
      [bar(counts, most), words.join(", ")],
      [example.message, note(markup`<code>${example.url}${example.line !== null && `:${example.line}`}</code>`)],
    ];
  };
  return [
    folded(all, ROWS_SHOWN, (some) => table(["Field", "Records", "Example"], some.map(row))),
    findingsAreCut && note(`Counted over the newest ${formatCount(FINDINGS_FILES)} files that have findings.`),
    note(
      markup`Dead letters are in the table <code>${dataset.name}_dead_letters</code>. Mend a rule or declare a type, then run <code>lakeledger replay ${dataset.name}</code>.`,
    ),
  ];
}

function stuckFiles({ dataset, status }: DatasetReport): Content {
  const { problems } = status;
  if (problems.length === 0) return note("No file is quarantined or has failed.");
  const unlisted = status.QUARANTINED + status.FAILED - problems.length;
  const rows = problems.map(({ key, status: state, message }) => [
    markup`<code>${key}</code>`,
    markup`<span class="state"><i class="${TONES[state]}"></i>${state.toLowerCase()}</span>`,
    message,
  ]);
  return [
    folded(rows, ROWS_SHOWN, (some) => table(["File", "State", "Cause and remedy"], some)),
    unlisted > 0 && note(`${formatCount(unlisted)} more are not listed.`),
    note(
      markup`A replaced file is loaded by the next run. After any other remedy, run <code>lakeledger retry ${dataset.name}</code>.`,
    ),
  ];
}

function schemaHistory({ schemaSteps }: DatasetReport): Content {
  if (schemaSteps.length === 0) return note("The dataset has no schema yet.");
  const list = (changes: string[]): Markup => markup`<ul>${changes.map((change) => markup`<li>${change}</li>`)}</ul>`;
  const row = ({ version, createdAt, causedBy, isRebuild, changes }: SchemaStep): Content[] => [
    [markup`<b>${version}</b>`, note(formatTime(createdAt))],
    changes.length > 0 ? folded(changes, CHANGES_SHOWN, list) : "no column changed",
    isRebuild ? "a replay" : causedBy === null ? "the config" : markup`<code>${causedBy}</code>`,
  ];
  const older = schemaSteps.at(-1)!.version - 1;
  return [
    folded(schemaSteps, ROWS_SHOWN, (some) => table(["Version", "Change", "Brought by"], some.map(row))),
    older > 0 && note(`Not listed: ${plural(older, "older version")}.`),
  ];
}

function sizes(classes: SizeClass[], tone: Tone): Content {
  const bound = (index: number): string => formatBytes(SIZE_BOUNDS[index]!).replace(".0", "");
  const between = SIZE_BOUNDS.slice(1).map((_, index) => `${bound(index)} to ${bound(index + 1)}`);
  const labels = [`under ${bound(0)}`, ...between, `${bound(between.length)} or more`];
  const rows = labels.map((label, index) => ({
    label,
    tone,
    value: classes.find((one) => one.class === index)?.files ?? 0,
  }));
  const [files, bytes] = [total(classes, "files"), total(classes, "bytes")];
  return [
    histogram(rows),
    note(
      `${formatBytes(bytes)} in ${plural(files, "file")}${files > 0 ? `, ${formatBytes(bytes / files)} on average` : ""}.`,
    ),
  ];
}

function cost(report: DatasetReport): Content {
  const { soFar, monthly } = estimateCost(report);
  const row =
    (when: string) =>
    (line: CostLine): Content[] => [line.item, line.amount, line.price, `${formatDollars([line])} ${when}`];
  return [
    markup`<p><b>${formatDollars(soFar)}</b> for the work so far, and <b>${formatDollars(monthly)}</b> a month for storage.</p>`,
    table(
      ["Item", "Amount", "Assumed price", "Estimate"],
      [...soFar.map(row("so far")), ...monthly.map(row("a month"))],
    ),
    note(
      "Prices are assumed: us-east-1, on demand. The database, the network, listing, starting workers, derived tables and queries are left out.",
    ),
  ];
}

export function datasetSection(report: DatasetReport): Markup {
  const { name, source, destination } = report.dataset;
  return markup`<article id="${name}"><h2>${name}</h2>
${note(markup`<code>${source.path}</code> &rarr; <code>${destination.path}</code>`)}
${headline(report)}<div class="cards">
${card("Files by state", states(report), false)}${card("Throughput", throughput(report), false)}
${card("Findings by field", findings(report))}${card("Quarantined and failed files", stuckFiles(report))}
${card("Schema history", schemaHistory(report))}
${card("Sizes of loaded raw files", sizes(report.sizes.raw, "quiet"), false)}${card("Sizes of Parquet files", sizes(report.sizes.parquet, "info"), false)}
${card("Estimated cost on AWS", cost(report))}</div></article>`;
}
