// Teaches the kernel the keys that the walker has met, and which values under each are stored just as they are
// written. A record that holds nothing else never reaches JavaScript.
import type { PlainDialect } from "../../formats/sink";
import * as Kind from "../../schema/kinds";
import { ASSUMES_UTC, FILLS_COLUMN, HAS_ONLY_BOUNDS, IS_NEEDED, PASSES_OVER, READS_CELLS } from "../kernel/codes";
import type { Address } from "../kernel/kernel";
import { cellKind } from "./cells";
import type { ColumnFiller } from "./columns";
import { type Node, Role, type Slot } from "./node";
import type { RawJudge, Rows } from "./rows";
import type { Shape } from "./shapes";
import type { NewKey, Tree } from "./tree";

const NULLS = Kind.maskOf(Kind.NULL);
const CONTAINERS = Kind.OBJECTS | Kind.ARRAYS;
const NONE: Address = 0;
const NO_RULES = -1;

export class RawReaders implements RawJudge {
  readonly root: Address;
  /** How many columns a record must have a value for. */
  readonly neededColumns: number;
  private readonly readers = new Map<Node, Address>();
  private readonly keepers = new Map<Slot, Address>();
  private readonly topKeys = new Map<string, { address: Address; slot: Slot }>();
  /** Keys that have so far been only in broken records, so that their columns don't yet count as found. */
  private waiting: NewKey[] = [];

  constructor(
    private readonly rows: Rows,
    private readonly tree: Tree,
    private readonly fillers: ColumnFiller[],
    private readonly maxDepth: number,
  ) {
    this.root = this.readerOf(tree.root);
    this.neededColumns = fillers.filter((filler) => filler.isNeeded).length;
  }

  /** Catches up with the tree. */
  learn(): void {
    const { newKeys, newElements } = this.tree;
    if (newKeys.length + newElements.length === 0 && !this.waiting.some(isReady)) return;
    const keys = [...this.waiting, ...newKeys.splice(0)];
    this.waiting = keys.filter((key) => !isReady(key));
    for (const key of keys.filter(isReady)) this.addKey(key);
    for (const node of newElements.splice(0)) {
      this.rows.kernel.call.setElement(this.readerOf(node.parent!), this.readerOf(node));
    }
  }

  /** Tells the kernel what a node takes, now that its shape has changed. */
  update(node: Node): void {
    const reader = this.readerOf(node);
    const { call } = this.rows.kernel;
    const depth = this.maxDepth - node.depth;
    const withinDepth = depth > 0 ? ~0 : ~CONTAINERS;
    if (node.role === Role.Passed) {
      return call.setReader(reader, NONE, node.enters & withinDepth, PASSES_OVER, depth, NO_RULES);
    }
    const shape = node.role === Role.Open || node.role === Role.Typed ? this.rows.shapes.find(node) : undefined;
    let kinds = kindsAsWritten(node, shape) & withinDepth;
    let flags = node.readsCells ? READS_CELLS : 0;
    if (shape?.type?.kind === "int" && node.type?.kind === "int") {
      // The kernel checks the range itself.
      kinds |= Kind.maskOf(Kind.INTEGER, Kind.CELL_INTEGER);
      flags |= READS_CELLS;
    }
    let ruledColumn = NO_RULES;
    const index = node.parent ? -1 : this.fillers.findIndex((filler) => filler.node === node);
    const filler = this.fillers[index];
    if (filler) {
      flags |= FILLS_COLUMN | (filler.isNeeded ? IS_NEEDED : 0) | (filler.column.timezone ? 0 : ASSUMES_UTC);
      if (filler.hasOnlyBounds) flags |= HAS_ONLY_BOUNDS;
      if (filler.isNeeded) kinds &= ~NULLS;
      if (filler.hasRules || filler.isPartition) kinds &= ~CONTAINERS;
      if (filler.takesPlainTimes) kinds |= Kind.maskOf(Kind.STRING);
      if (filler.hasRules || (filler.isRequired && shape?.type?.kind === "string")) ruledColumn = index;
    }
    call.setReader(reader, shape?.address ?? NONE, kinds, flags, depth, ruledColumn);
  }

  /** Sets the kernel up for a CSV file's rows. False if it doesn't know all their keys yet. */
  useDialect({ keys, delimiter, hasQuotes, header }: PlainDialect): boolean {
    const { kernel } = this.rows;
    const known = keys.flatMap((key) => this.topKeys.get(key) ?? []);
    if (new Set(known.map(({ slot }) => slot)).size < keys.length) return false;
    kernel.call.setDialect(delimiter, hasQuotes, this.hasDecimalComma, kernel.put(header), header.length);
    for (const { address } of known) kernel.call.addCell(address);
    return true;
  }

  kindOfCell(start: Address, end: Address): number {
    return cellKind(this.rows.kernel.bytes, start, end, this.hasDecimalComma);
  }

  meetsRules(column: number, kind: number, start: Address, end: Address): boolean {
    return this.fillers[column]!.meetsRules(this.rows.kernel.bytes, start, end, kind);
  }

  /** Adds the values that the kernel has counted to the tree's tally. */
  handInCounts(): void {
    for (const [{ tally }, reader] of this.readers) {
      for (let kind = 0; tally >= 0 && kind < Kind.KIND_COUNT; kind++) {
        this.tree.tally.add(tally + kind, this.rows.kernel.call.countOf(reader, kind));
      }
    }
  }

  private get hasDecimalComma(): boolean {
    return this.tree.traits.cells?.decimalComma === true;
  }

  private readerOf(node: Node): Address {
    const known = this.readers.get(node);
    if (known) return known;
    const reader = this.rows.kernel.call.addReader(node.tally >= 0);
    this.readers.set(node, reader);
    this.update(node);
    return reader;
  }

  private addKey({ node, spelling }: NewKey): void {
    const { kernel } = this.rows;
    const columns = node.captures.map(({ capture }) => capture.column.node);
    const isOnlyCaptured = node.depth === 1 && columns.length > 0 && node.watches.length === 0;
    const [first, second, third] = (isOnlyCaptured ? columns : [node, ...columns]).map((one) => this.readerOf(one));
    if (third) return;
    const [parent, like] = [this.readerOf(node.parent!), this.keepers.get(node.slot) ?? NONE];
    const address = kernel.call.addKey(parent, kernel.put(spelling), spelling.length, first!, second ?? NONE, like);
    if (like === NONE) this.keepers.set(node.slot, address);
    if (node.parent === this.tree.root) this.topKeys.set(node.key!, { address, slot: node.slot });
  }
}

function isReady({ node }: NewKey): boolean {
  return node.captures.every(({ capture }) => capture.node);
}

function kindsAsWritten(node: Node, shape: Shape | undefined): number {
  // A null in a list needs a place.
  if (!shape && node.parent && node.key === undefined) return 0;
  // A map's keys may repeat, which only the walker notices.
  if (!shape?.type || shape.type.kind === "map") return NULLS;
  return Kind.fittingKinds(shape.type) & node.fits;
}
