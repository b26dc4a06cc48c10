import type { Dataset } from "../../config/dataset";
import { foldKey, startsWithPath } from "../../schema/names";
import { JsonText, OPEN_ARRAY, OPEN_OBJECT, QUOTE } from "../json/text";
import type { Form, Rewrites } from "../offer";
import type { FileTraits, RecordLimits, RecordSink } from "../sink";
import { Rewriter } from "./rewriter";

/** What is left of the paths, whose keys are folded, that lead through a key. */
export function pathsBelow(paths: string[][], key: string): string[][] {
  const fold = foldKey(key);
  return paths.flatMap((path) => (path[0] === fold ? [path.slice(1)] : []));
}

/** Puts the JSON that some strings hold in their place. A path goes through lists, and through other such strings. */
export class JsonIn extends Rewriter {
  private readonly paths: string[][];
  private readonly rewrites: Rewrites;
  /** One for each string inside a string. */
  private readonly lexers: JsonText[] = [];
  private readonly steps: (string | number)[] = [];

  constructor(
    sink: RecordSink,
    private readonly limits: RecordLimits,
    private readonly dataset: Dataset,
  ) {
    super(sink, limits);
    this.paths = dataset.source.json_in!.map((path) => path.map(foldKey));
    this.rewrites = { jsonIn: this.paths };
  }

  protected rewritesFor({ name }: Form): Rewrites | undefined {
    return name === "json" || name === "written" ? this.rewrites : undefined;
  }

  /** The file's own type for such a field no longer holds. */
  override describe(traits: FileTraits): void {
    const fields = traits.fields?.filter(({ key }) => !this.paths.some(([first]) => first === foldKey(key!)));
    super.describe({ ...traits, fields });
  }

  protected rewrite(): void {
    this.value(this.text, this.start, this.end, this.paths, 0);
  }

  /** `paths` are what is left of those that lead here. */
  private value(text: JsonText, start: number, end: number, paths: string[][], level: number): void {
    const { out, steps } = this;
    const first = text.bytes[start];
    if (first === QUOTE && paths.some(({ length }) => length === 0))
      return this.embedded(text, start, end, paths, level);
    let copied = start;
    const visit = (step: string | number, below: string[][], valueStart: number, valueEnd: number): void => {
      if (below.length === 0) return;
      out.copy(text.bytes, copied, valueStart);
      steps.push(step);
      this.value(text, valueStart, valueEnd, below, level);
      steps.pop();
      copied = valueEnd;
    };
    if (first === OPEN_OBJECT && paths.length > 0) {
      text.members(start, (keyStart, keyEnd, valueStart, valueEnd) => {
        const key = text.content(keyStart, keyEnd);
        visit(key, pathsBelow(paths, key), valueStart, valueEnd);
      });
    } else if (first === OPEN_ARRAY) {
      text.elements(start, (valueStart, valueEnd, index) => visit(index, paths, valueStart, valueEnd));
    }
    out.copy(text.bytes, copied, end);
  }

  private embedded(text: JsonText, start: number, end: number, paths: string[][], level: number): void {
    const inner = (this.lexers[level] ??= new JsonText(this.limits.maxDepth));
    inner.load(text.content(start, end));
    const valueStart = inner.space(0);
    const valueEnd = inner.skip(valueStart, 0);
    if (valueEnd >= 0 && inner.space(valueEnd) === inner.end && !inner.hasLoneSurrogate) {
      return this.value(
        inner,
        valueStart,
        valueEnd,
        paths.filter(({ length }) => length > 0),
        level + 1,
      );
    }
    this.out.text("null");
    if (this.isKept()) this.rescue(this.steps, text.compact(start, end), "is not JSON, but is named in source.json_in");
  }

  /** What the config leaves out must not come back in `_rescued`. */
  private isKept(): boolean {
    const { columns, drop, other_fields: otherFields } = this.dataset;
    const path = this.steps.filter((step) => typeof step === "string");
    const isTaken = columns.some(({ from }) => from && (startsWithPath(path, from) || startsWithPath(from, path)));
    return !drop.some((dropped) => startsWithPath(path, dropped)) && (otherFields !== "drop" || isTaken);
  }
}
