// Answers the kernel about single values, by having the walker walk them. So the rules stay in one place, and a record
// pays only for the values that need them.
import { JsonText, PADDING } from "../../../formats/json/text";
import { Output } from "../../../formats/output";
import type { Rescue } from "../../../formats/sink";
import { steadyOffset } from "../../../schema/zones";
import { ANSWERED, NO_LINE, NOT_ANSWERED, RESCUED } from "../../kernel/codes";
import type { Address, ValueHost } from "../../kernel/exports";
import type { Kernel } from "../../kernel/kernel";
import { cellKind } from "../cells";
import { type Node, Role } from "../node";
import { ShortTexts } from "../short-texts";
import { NEW_KEY, type Tree } from "../tree";
import type { Walker } from "../walker";
import type { RawReaders } from "./readers";

/** Who accounts for the records that are being read. */
export interface Accounts {
  warn(message: string): void;
  /** Notes a row's rescued values, and returns the text of its `_rescued`. */
  rescued(line: number | null, rescues: Rescue[]): string;
}

const QUOTE = 0x22;

function topOf(node: Node): Node {
  return node.parent ? topOf(node.parent) : node;
}

export class RawAnswers implements ValueHost {
  accounts!: Accounts;
  /** How many values it has been asked about. */
  count = 0;
  private readonly value = new Output(2 ** 10);
  private readonly text: JsonText;
  private readonly texts = new ShortTexts();
  /** What the answers about one record came with. It counts only once the record is taken. */
  private rescues: { rescue: Rescue; column: number; isTakenTwice: boolean }[] = [];
  private warnings: string[] = [];
  private isAnswering = false;

  constructor(
    private readonly kernel: Kernel,
    private readonly readers: RawReaders,
    private readonly tree: Tree,
    private readonly walker: Walker,
    maxDepth: number,
  ) {
    this.text = new JsonText(maxDepth, true);
  }

  /** Returns false unless the warning is about a value that the kernel has asked about. */
  holdsBack(warning: string): boolean {
    if (this.isAnswering) this.warnings.push(warning);
    return this.isAnswering;
  }

  kindOfCell(start: Address, end: Address): number {
    this.count++;
    return cellKind(this.kernel.bytes, start, end, this.tree.traits.cells?.decimalComma === true);
  }

  meetsRules(reader: number, kind: number, start: Address, end: Address): boolean {
    const { bytes } = this.kernel;
    const text = this.texts.decode(bytes, start, end) ?? bytes.toString("utf8", start, end);
    const warnings = this.warnings.length;
    this.count++;
    this.isAnswering = true;
    const isMet = this.readers.fillerOf(this.readers.nodes[reader]!)!.meetsRules(text, kind);
    this.isAnswering = false;
    // The kernel has converted the value too, and tells of that itself.
    if (this.warnings.length > warnings) this.warnings.length = warnings;
    return isMet;
  }

  offsetOfDay(reader: number, day: number): number {
    return (steadyOffset(this.readers.nodes[reader]!.declared!.timezone!, day) ?? NaN) / 1000;
  }

  answer(reader: number, origin: number, start: Address, end: Address, isContent: number, isFirst: number): number {
    const { tree, walker } = this;
    if (isFirst) this.forget();
    const node = this.readers.nodes[reader]!;
    const column = this.readers.fillerOf(topOf(node));
    const originNode = column && this.readers.nodes[origin];
    const noted = tree.tally.pendingLength;
    this.count++;
    this.load(start, end, isContent !== 0);
    const valueStart = this.walk(node, originNode);
    if (valueStart === undefined || walker.errors.length > 0 || walker.clashed) return NOT_ANSWERED;
    if (tree.tally.hasNewSince(noted)) return NOT_ANSWERED;
    this.kernel.answer(walker.out.bytes, valueStart, walker.out.length);
    const order = { column: column?.position ?? -1, isTakenTwice: originNode !== undefined };
    for (const rescue of walker.rescues) this.rescues.push({ rescue, ...order });
    return walker.rescues.length > 0 ? RESCUED : ANSWERED;
  }

  keepAnswers(line: number, isRow: number): boolean {
    const { accounts } = this;
    for (const warning of this.warnings) accounts.warn(warning);
    if (!isRow) return false;
    this.tree.tally.commit();
    if (this.rescues.length === 0) return false;
    // The walker does the record's own fields first, and then the columns in the config's order.
    const rescues: Rescue[] = [];
    for (const { rescue, isTakenTwice } of this.rescues.sort((a, b) => a.column - b.column)) {
      if (!isTakenTwice || !rescues.some(({ path, value }) => path === rescue.path && value === rescue.value))
        rescues.push(rescue);
    }
    this.kernel.answer(Buffer.from(accounts.rescued(line === NO_LINE ? null : line, rescues)));
    return true;
  }

  private forget(): void {
    this.tree.tally.discard();
    if (this.rescues.length > 0) this.rescues = [];
    if (this.warnings.length > 0) this.warnings = [];
  }

  private load(start: Address, end: Address, isContent: boolean): void {
    const { value, kernel } = this;
    value.length = 0;
    if (isContent) {
      value.byte(QUOTE);
      value.escaped(kernel.bytes, start, end);
      value.byte(QUOTE);
    } else value.copy(kernel.bytes, start, end);
    this.text.use(value.reserve(PADDING), value.length);
  }

  /** Returns where the mended value starts in the walker's output. Undefined if the record has to be walked whole. */
  private walk(node: Node, origin: Node | undefined): number | undefined {
    const { walker, tree, text } = this;
    const filler = this.readers.fillerOf(node);
    walker.begin(text);
    this.isAnswering = tree.isFrozen = true;
    try {
      if (filler) return filler.fillAlone(text, origin);
      if (node.role === Role.Unexpected) {
        walker.out.text("null");
        return text.holdsValue(0, text.end) ? undefined : 0;
      }
      this.restoreSteps(node);
      walker.column(text, 0, node, origin);
      return 0;
    } catch (error) {
      if (error === NEW_KEY) return undefined;
      throw error;
    } finally {
      this.isAnswering = tree.isFrozen = false;
    }
  }

  /** Tells the walker where in the lists and maps around it the value stands. */
  private restoreSteps(node: Node): void {
    const { kernel } = this;
    for (let at = node; at.parent; at = at.parent) {
      if (at.key !== undefined) continue;
      const reader = this.readers.readerOf(at);
      const step = kernel.call.stepOf(reader, 0);
      const isEntry = at.parent.type?.kind === "map";
      this.walker.steps[at.depth] = isEntry
        ? kernel.bytes.toString("utf8", step, step + kernel.call.stepOf(reader, 1))
        : step;
    }
  }
}
