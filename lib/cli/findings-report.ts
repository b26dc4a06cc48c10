import { appendFileSync, createReadStream, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Dataset } from "../config/dataset";
import { WHOLE_RECORD } from "../convert/findings";
import type { FileResult, Finding } from "../convert/scan/protocol";
import type { Summary } from "../convert/summary";
import { makeScratch } from "../convert/workspace";
import { JsonText, OPEN_OBJECT } from "../formats/json/text";
import { countsLine } from "./summary";
import { plural, printable } from "./terminal";

const FLUSH_CHARS = 2 ** 22;
const MAX_GROUPS = 500;
const OTHER_FIELDS = "(other fields)";
const RAW_CHARS = 100;
/** Above any record's, since an error holds a value. */
const MAX_DEPTH = 1000;

interface Letter {
  line: number | null;
  label?: Record<string, string | null>;
  errors: { field: string | null; message: string }[];
  raw?: string;
}

interface Group {
  path: string;
  count: number;
  pending: string;
}

function asText(lines: string[]): string {
  return lines.map((line) => `${printable(line)}\n`).join("");
}

/** The values of a dead letter's errors as they are written, because parsing would round long numbers. */
function errorValues(letter: string): string[] {
  const text = JsonText.of(letter, MAX_DEPTH);
  const values: string[] = [];
  text.members(0, (keyStart, keyEnd, list) => {
    if (text.content(keyStart, keyEnd) !== "errors") return;
    for (let at = list + 1; text.bytes[at] === OPEN_OBJECT; at = text.skip(at, 0) + 1) {
      text.members(at, (nameStart, nameEnd, start, end) => {
        if (text.content(nameStart, nameEnd) === "value") values.push(text.compact(start, end));
      });
    }
  });
  return values;
}

/** Every finding of a check, as text grouped by field. Each group waits in a file of its own until the end. */
export class FindingsReport {
  private readonly folder = makeScratch(tmpdir());
  private readonly groups = new Map<string, Group>();
  private pendingChars = 0;

  constructor(private readonly dataset: Dataset) {}

  async add({ url, deadLetterPath }: FileResult): Promise<void> {
    if (!deadLetterPath) return;
    let rest = "";
    // Not readline, which also breaks at U+2028.
    for await (const chunk of createReadStream(deadLetterPath, "utf8") as AsyncIterable<string>) {
      const lines = chunk.split("\n");
      lines[0] = rest + lines[0];
      rest = lines.pop()!;
      for (const json of lines) this.addLetter(url, json);
    }
  }

  async write(path: string, summary: Summary): Promise<void> {
    this.flush();
    const { problems, warnings, finding_details: findings } = summary;
    const notes = [
      ...problems.map(({ file, message }) => `Error: ${file}: ${message}`),
      ...warnings.map(({ file, message }) => `Warning: ${file}: ${message}`),
    ];
    writeFileSync(path, asText([`Checked against ${this.dataset.file}`, countsLine(summary), ...notes]));
    const byField = new Map(findings.map((finding) => [finding.field, finding]));
    for (const field of new Set([...byField.keys(), ...this.groups.keys()])) {
      const group = this.groups.get(field);
      appendFileSync(path, asText(["", ...this.heading(field, group, byField.get(field))]));
      if (group) for await (const chunk of createReadStream(group.path)) appendFileSync(path, chunk as Buffer);
    }
  }

  close(): void {
    rmSync(this.folder, { recursive: true, force: true });
  }

  private addLetter(url: string, json: string): void {
    const { line, label = {}, errors, raw } = JSON.parse(json) as Letter;
    const values = errorValues(json);
    const labels = Object.entries(label).flatMap(([name, value]) => (value === null ? [] : `${name}: ${value}`));
    const place = `${url}${line === null ? "" : `:${line}`}${labels.length > 0 ? ` (${labels.join(", ")})` : ""}`;
    errors.forEach(({ field, message }, index) => {
      const value = values[index] === "null" ? "" : `${values[index]} `;
      const start = field === null && raw ? ` It starts: ${raw.slice(0, RAW_CHARS)}` : "";
      const name = field ?? WHOLE_RECORD;
      const hasGroup = this.groups.has(name) || this.groups.size < MAX_GROUPS;
      this.append(
        hasGroup ? name : OTHER_FIELDS,
        `  ${place}: ${hasGroup ? "" : `${name}: `}${value}${message}${start}`,
      );
    });
  }

  private append(field: string, line: string): void {
    const group = this.groups.get(field) ?? {
      path: join(this.folder, String(this.groups.size)),
      count: 0,
      pending: "",
    };
    this.groups.set(field, group);
    group.count++;
    group.pending += asText([line]);
    if ((this.pendingChars += line.length) >= FLUSH_CHARS) this.flush();
  }

  private flush(): void {
    for (const group of this.groups.values()) {
      if (group.pending !== "") appendFileSync(group.path, group.pending);
      group.pending = "";
    }
    this.pendingChars = 0;
  }

  private heading(field: string, group: Group | undefined, finding: Finding | undefined): string[] {
    const { description, examples } = this.dataset.columns.find(({ name }) => name === field) ?? {};
    const { dead = 0, rescued = 0, example } = finding ?? {};
    const errors = group?.count ?? dead;
    const counts = [errors > 0 && plural(errors, "error"), rescued > 0 && plural(rescued, "rescued value")];
    return [
      `${field}: ${counts.filter(Boolean).join(", ")}`,
      ...(description ? [`  ${description}`] : []),
      ...(examples ? [`  Good values: ${examples.join(", ")}`] : []),
      // A rescued value and a fault of a header leave no dead letter.
      ...(!group && example
        ? [`  ${example.url}${example.line === null ? "" : `:${example.line}`}: ${example.message}`]
        : []),
    ];
  }
}
