// Teaches the kernel the keys that the walker has met, and what it may do with the values under each.
import { CHANGE_KEYS } from "../../../config/dynamodb-keys";
import * as Kind from "../../../schema/kinds";
import { isTemporal } from "../../../schema/types";
import type { Address } from "../../kernel/exports";
import type { Kernel } from "../../kernel/kernel";
import { timeSteps } from "../../kernel/time-steps";
import type { Plan } from "../../plan";
import type { ColumnFiller } from "../columns";
import { type Node, Role, type Slot } from "../node";
import type { Shapes } from "../shapes";
import type { NewKey, Tree } from "../tree";
import { readerSettings } from "./settings";

const NONE: Address = 0;

function isReady({ node }: NewKey): boolean {
  return node.captures.every(({ capture }) => capture.node);
}

export class RawReaders {
  readonly top: Address;
  /** By the ids that the kernel has for them. A key has the id of its node. */
  readonly nodes: Node[] = [];
  /** The kernel's list of the columns for which it matters that a record has no value. */
  needs = NONE;
  private readonly readers = new Map<Node, { id: number; address: Address }>();
  private readonly fillers: Map<Node, ColumnFiller>;
  private readonly keepers = new Map<Slot, Address>();
  private readonly topKeys = new Map<string, Address>();
  /** Keys that have so far been only in broken records, so that their columns don't yet count as found. */
  private waiting: NewKey[] = [];
  private widenings = 0;

  constructor(
    private readonly kernel: Kernel,
    private readonly shapes: Shapes,
    private readonly tree: Tree,
    private readonly plan: Plan,
    fillers: ColumnFiller[],
  ) {
    this.fillers = new Map(fillers.map((filler) => [filler.node, filler]));
    this.top = this.readerOf(tree.root);
    for (const filler of fillers) {
      const absence = filler.whenAbsent();
      if (!absence) continue;
      const reader = this.readerOf(filler.node);
      this.needs = kernel.call.addNeed(this.needs, reader, absence.outcome, ...kernel.put(absence.json ?? ""));
    }
  }

  /** Catches up with the tree and the shapes. */
  learn(): void {
    if (this.widenings !== this.shapes.widenings) {
      this.widenings = this.shapes.widenings;
      for (const node of this.nodes) this.update(node);
    }
    const { newKeys, newElements } = this.tree;
    if (newKeys.length + newElements.length === 0 && !this.waiting.some(isReady)) return;
    const keys = [...this.waiting, ...newKeys.splice(0)];
    this.waiting = keys.filter((key) => !isReady(key));
    for (const key of keys.filter(isReady)) this.addKey(key);
    for (const node of newElements.splice(0)) {
      this.kernel.call.setElement(this.readerOf(node.parent!), this.readerOf(node));
    }
  }

  /** Tells the kernel what a node takes, now that its shape has changed. */
  update(node: Node): void {
    const { kernel, plan } = this;
    const reader = this.readerOf(node);
    const shape = node.role === Role.Open || node.role === Role.Typed ? this.shapes.find(node) : undefined;
    const [type, filler] = [shape?.type, this.fillers.get(node)];
    const { flags, plain, kinds, enters } = readerSettings({ node, type, hasShape: shape !== undefined, filler }, plan);
    kernel.call.setReader(reader, shape?.address ?? NONE, flags, plan.dataset.limits.depth - node.depth);
    kernel.call.setKinds(reader, plain, kinds, enters);
    if (type?.kind === "decimal") kernel.call.setDecimalPlaces(reader, type.precision, type.scale);
    if (type && isTemporal(type)) kernel.call.setProgram(reader, ...kernel.put(timeSteps(node.patterns)));
    const { above = NaN, below = NaN, multiple = 1 } = (type && filler?.limitsFor(type)) ?? {};
    if (filler) kernel.call.setRuleLimits(reader, above, below, multiple);
  }

  /** The same for all that is below a node, whose type has just brought it shapes. */
  updateBelow({ children, element }: Node): void {
    for (const node of element ? [element] : children) {
      if (this.readers.has(node)) this.update(node);
      this.updateBelow(node);
    }
  }

  /** Undefined until the walker has met it. */
  topKey(key: string): Address | undefined {
    return this.topKeys.get(key);
  }

  fillerOf(node: Node): ColumnFiller | undefined {
    return this.fillers.get(node);
  }

  readerOf(node: Node): Address {
    const known = this.readers.get(node);
    if (known) return known.address;
    const id = this.nodes.push(node) - 1;
    const address = this.kernel.call.addReader(id, node.tally >= 0);
    this.readers.set(node, { id, address });
    this.update(node);
    return address;
  }

  /** Adds the values that the kernel has counted to the tree's tally. */
  handInCounts(): void {
    for (const [{ tally }, { address }] of this.readers) {
      for (let kind = 0; tally >= 0 && kind < Kind.KIND_COUNT; kind++) {
        this.tree.tally.add(tally + kind, this.kernel.call.countOf(address, kind));
      }
    }
  }

  private addKey({ node, spelling }: NewKey): void {
    const { kernel, tree } = this;
    // A deletion that has only its keys is judged apart, by the walker.
    if (node.parent === tree.root && node.key === CHANGE_KEYS.keysOnly) return;
    const [parent, own] = [this.readerOf(node.parent!), this.readerOf(node)];
    const like = this.keepers.get(node.slot) ?? NONE;
    const key = kernel.call.addKey(parent, ...kernel.put(spelling), this.readers.get(node)!.id, like);
    const columns = node.captures.map(({ capture }) => capture.column.node);
    // At the top, reading a value into its column checks all that passing over it would.
    if (node.depth > 1 || columns.length === 0 || node.watches.length > 0) kernel.call.addUse(key, own, true);
    const needsPasser = node.watches.length > 0 && !(node.enters & Kind.OBJECTS);
    for (const other of needsPasser ? [...columns, node.passer ?? tree.passer(node)] : columns) {
      kernel.call.addUse(key, this.readerOf(other), false);
    }
    if (like === NONE) this.keepers.set(node.slot, key);
    if (node.parent === tree.root) this.topKeys.set(node.key!, key);
  }
}
