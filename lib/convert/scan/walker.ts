import { type JsonText, TOO_DEEP } from "../../formats/json/text";
import * as Kind from "../../schema/kinds";
import { Misfit } from "../../schema/misfit";
import { foldKey, spellingId } from "../../schema/names";
import { formatType } from "../../schema/types";
import { cellKind } from "./cells";
import { withoutFields } from "./left-out";
import { type Node, Role, type Slot, type Watch } from "./node";
import { Output } from "../../formats/output";
import type { Rescue } from "../../formats/sink";
import type { RecordError } from "./protocol";
import type { Tally } from "./tally";
import type { Tree } from "./tree";

// Local copies, because an imported constant is a property load in the compiled code.
const { STRING, OBJECT, ARRAY, EMPTY_OBJECT, EMPTY_ARRAY, OBJECTS, ARRAYS } = Kind;
/** Stands in for a member that is left out, so that the commas stay right. No column has the empty name. */
const FILLER = '"":0';
const NULL_TEXT = "null";

function noteDropped(node: Node, path: string[]): void {
  (node.droppedInside ??= new Set()).add(path);
}

/**
 * Walks a record against the tree, and copies it to `out` as JSON that the kernel takes exactly. Bytes that fit are
 * copied in long runs. Only a key to rename, or a value to convert or rescue, interrupts the run.
 */
export class Walker {
  readonly out = new Output(2 ** 16);
  readonly meetings = new Map<string, string[]>();
  errors: RecordError[] = [];
  rescues: Rescue[] = [];
  /** Tells this scan's captures from earlier ones. */
  scanStamp = 0;
  /** Of the value walked last: its kind, and what it was converted to. Null for a misfit; undefined if it fitted. */
  kind = 0;
  converted: string | null | undefined = undefined;
  /** The elements of the array walked last. */
  elements = 0;
  /** Some object had a field twice, so the record has to be walked again with `isCareful`. */
  clashed = false;
  /** By depth: the position in the array, or the key in the map, that is being walked. */
  readonly steps: (number | string)[] = [];

  private text!: JsonText;
  private copied = 0;
  private objectStamp = 0;
  private isCareful = false;
  /** The node that the value being walked came from, when it is a column's. */
  private origin: Node | undefined = undefined;
  private readonly tally: Tally;

  constructor(
    private readonly tree: Tree,
    private readonly redacts: boolean,
  ) {
    this.tally = tree.tally;
  }

  /** Forgets the last walk. */
  begin(text: JsonText): void {
    this.text = text;
    this.origin = undefined;
    this.out.length = 0;
    this.clashed = this.isCareful = false;
    this.scanStamp++;
    if (this.errors.length > 0) this.errors = [];
    if (this.rescues.length > 0) this.rescues = [];
    text.restart();
  }

  /** Walks a record, leaving its last brace off. `then` walks its columns. Returns its end, or `FAILED`. */
  record(text: JsonText, start: number, then: (text: JsonText) => void): number {
    for (let isCareful = false; ; isCareful = true) {
      this.begin(text);
      this.isCareful = isCareful;
      this.copied = start;
      this.tally.discard();
      const end = this.object(start, this.tree.root);
      if (end < 0) return end;
      this.out.copy(text.bytes, this.copied, end - 1);
      if (this.kind === EMPTY_OBJECT) this.out.text(FILLER);
      const { lineBreaks } = text;
      then(text);
      text.lineBreaks = lineBreaks;
      if (this.clashed && !this.isCareful) continue;
      return end;
    }
  }

  /** Walks a value that is known to be valid under a node, and appends it. Returns its end. */
  column(text: JsonText, start: number, node: Node, origin: Node | undefined): number {
    this.text = text;
    this.origin = origin;
    this.copied = start;
    this.converted = undefined;
    const end = this.value(start, node);
    if (node.role === Role.Spare) {
      if (text.holdsValue(start, end)) this.rescue(node, start, end, "has no column");
      this.replace(start, end, NULL_TEXT);
    }
    this.out.copy(text.bytes, this.copied, end);
    return end;
  }

  private count(node: Node, kind: number): void {
    if (node.tally >= 0) this.tally.note(node.tally + kind);
  }

  private value(start: number, node: Node): number {
    return (this.text.bytes[start]! | 0x20) === 0x7b ? this.nested(start, node) : this.scalar(start, node);
  }

  private scalar(start: number, node: Node): number {
    const { text } = this;
    const end = text.scalar(start);
    if (end < 0) return end;
    let { kind } = text;
    if (kind === STRING && node.readsCells) kind = cellKind(text.bytes, start + 1, end - 1, node.hasDecimalComma);
    return this.settle(node, kind, start, end);
  }

  private nested(start: number, node: Node): number {
    const { text } = this;
    const isObject = text.bytes[start] === 0x7b;
    let end: number;
    if (node.enters & (isObject ? OBJECTS : ARRAYS))
      end = isObject ? this.object(start, node) : this.array(start, node);
    else if (isObject && node.type?.kind === "map") end = this.map(start, node);
    else if (isObject && node.watches.length > 0) end = this.object(start, node.passer ?? this.tree.passer(node));
    else {
      end = text.skip(start, node.depth);
      this.kind = text.kind;
    }
    return end < 0 ? end : this.settle(node, this.kind, start, end);
  }

  /** Counts a value that has been read, and mends it if it doesn't fit. Returns its end. */
  private settle(node: Node, kind: number, start: number, end: number): number {
    this.count(node, kind);
    if ((node.fits & (1 << kind)) === 0) this.mend(node, kind, start, end);
    this.kind = kind;
    return end;
  }

  private object(start: number, node: Node): number {
    const { text } = this;
    const { bytes, view } = text;
    if (node.depth >= text.maxDepth) return text.fail(start, TOO_DEEP);
    let at = bytes[start + 1]! > 0x20 ? start + 1 : text.space(start + 1);
    if (bytes[at] === 0x7d) {
      this.kind = EMPTY_OBJECT;
      return at + 1;
    }
    const stamp = ++this.objectStamp;
    const repeated = this.isCareful ? this.repeatedKeys(start, node) : undefined;
    let previous: Node | undefined;
    for (;;) {
      // Records mostly repeat their keys in order, so the likely key is compared before any is looked up.
      let child = previous === undefined ? node.first : previous.next;
      let keyEnd = child === undefined ? 0 : at + child.keyBytes;
      if (child === undefined || !child.isAt(view, at)) {
        if ((keyEnd = text.key(at)) < 0) return keyEnd;
        child = this.tree.child(node, text, at, keyEnd);
        node.expect(child, previous);
      }
      const valueStart = bytes[keyEnd] === 0x3a && bytes[keyEnd + 1]! > 0x20 ? keyEnd + 1 : text.colon(keyEnd);
      if (valueStart < 0) return valueStart;
      if (child.slot.stamp === stamp) this.clashed = true;
      child.slot.stamp = stamp;
      const first = bytes[valueStart]!;
      if (repeated !== undefined && repeated.has(at)) at = this.repeatedMember(child, at, valueStart);
      else if (child.quickKinds === 0) at = this.member(child, at, keyEnd, valueStart);
      else if (first === 0x22 && (child.quickKinds & (1 << STRING)) !== 0) {
        at = text.string(valueStart);
        this.count(child, STRING);
      } else at = (first | 0x20) === 0x7b ? this.nested(valueStart, child) : this.scalar(valueStart, child);
      if (at < 0) return at;
      if (bytes[at] !== 0x2c && bytes[(at = text.space(at))] !== 0x2c) break;
      at = bytes[at + 1]! > 0x20 ? at + 1 : text.space(at + 1);
      previous = child;
    }
    this.kind = OBJECT;
    return text.close(at, 0x7d);
  }

  /** A member that is renamed, left out, or taken by a column. */
  private member(node: Node, keyStart: number, keyEnd: number, start: number): number {
    const { text } = this;
    this.renameKey(node, keyStart, keyEnd);
    const end = this.value(start, node);
    if (end < 0) return end;
    for (let index = 0; index < node.captures.length; index++) this.capture(node.captures[index]!, node, start);
    const { role } = node;
    if (role === Role.Open || role === Role.Typed || node.parent!.role === Role.Passed) return end;
    if (role === Role.Spare && text.holdsValue(start, end)) this.rescue(node, start, end, "has no column");
    if (role === Role.Unexpected && text.holdsValue(start, end)) {
      const message = "is not a declared column, and other_fields is reject";
      this.errors.push({ field: node.key!, reason: "rule", message, value: text.compact(start, end, true) });
    }
    this.replace(keyStart, end, FILLER);
    return end;
  }

  private renameKey({ rename }: Node, keyStart: number, keyEnd: number): void {
    if (rename === undefined) return;
    this.out.copy(this.text.bytes, this.copied, keyStart);
    this.out.append(rename);
    this.copied = keyEnd;
  }

  private capture({ capture, isExact }: Watch, node: Node, start: number): void {
    if (capture.stamp === this.scanStamp && capture.isExact && !isExact) return;
    capture.stamp = this.scanStamp;
    capture.start = start;
    capture.kind = this.kind;
    capture.isExact = isExact;
    capture.node = node;
  }

  private array(start: number, node: Node): number {
    const { text } = this;
    const { bytes } = text;
    if (node.depth >= text.maxDepth) return text.fail(start, TOO_DEEP);
    let at = bytes[start + 1]! > 0x20 ? start + 1 : text.space(start + 1);
    let count = 0;
    if (bytes[at] !== 0x5d) {
      const element = node.element ?? this.tree.element(node);
      for (;;) {
        this.steps[element.depth] = count++;
        if ((at = this.value(at, element)) < 0) return at;
        if (bytes[at] !== 0x2c && bytes[(at = text.space(at))] !== 0x2c) break;
        at = bytes[at + 1]! > 0x20 ? at + 1 : text.space(at + 1);
      }
    }
    this.elements = count;
    this.kind = count === 0 ? EMPTY_ARRAY : ARRAY;
    return text.close(at, 0x5d);
  }

  private map(start: number, node: Node): number {
    const { text } = this;
    const end =
      node.watches.length > 0
        ? this.object(start, node.passer ?? this.tree.passer(node))
        : text.skip(start, node.depth);
    if (end < 0) return end;
    const { lineBreaks } = text;
    const element = node.element ?? this.tree.element(node);
    const entries: { key: string; keyStart: number; valueStart: number }[] = [];
    text.members(start, (keyStart, keyEnd, valueStart) =>
      entries.push({ key: text.content(keyStart, keyEnd), keyStart, valueStart }),
    );
    const lastOf = new Map(entries.map((entry) => [entry.key, entry]));
    entries.forEach((entry, index) => {
      this.steps[element.depth] = entry.key;
      const drop = node.drops.find((path) => path.length === 1 && foldKey(path[0]!) === foldKey(entry.key));
      const isLast = lastOf.get(entry.key) === entry;
      if (isLast && !drop) return this.entryValue(entry.key, entry.valueStart, node);
      const valueEnd = text.skip(entry.valueStart, 0);
      if (drop) noteDropped(node, drop);
      else this.rescue(element, entry.valueStart, valueEnd, "is repeated in its object");
      if (isLast) this.replace(entry.valueStart, valueEnd, NULL_TEXT);
      else this.replace(entry.keyStart, entries[index + 1]!.keyStart, "");
    });
    text.lineBreaks = lineBreaks;
    this.kind = entries.length === 0 ? EMPTY_OBJECT : OBJECT;
    return end;
  }

  /** `drop` reaches into an entry's value where that is stored as text. */
  private entryValue(key: string, start: number, map: Node): void {
    const element = map.element!;
    const inside = map.drops.filter(([first, ...rest]) => rest.length > 0 && foldKey(first!) === foldKey(key));
    if (inside.length === 0 || element.enters !== 0) return void this.value(start, element);
    const { drops } = element;
    const rests = inside.map((path) => path.slice(1));
    element.drops = [...drops, ...rests];
    this.value(start, element);
    element.drops = drops;
    for (const [index, rest] of rests.entries())
      if (element.droppedInside?.delete(rest)) noteDropped(map, inside[index]!);
  }

  /** The positions of keys whose field comes again later in the object. Notes like spellings that meet. */
  private repeatedKeys(start: number, node: Node): Set<number> {
    const bySlot = new Map<Slot, { position: number; key: string }[]>();
    this.text.members(start, (position, keyEnd) => {
      const { slot, key } = this.tree.child(node, this.text, position, keyEnd);
      if (!bySlot.get(slot)?.push({ position, key: key! })) bySlot.set(slot, [{ position, key: key! }]);
    });
    const repeated = new Set<number>();
    for (const [{ keeper }, uses] of bySlot) {
      for (const { position } of uses.slice(0, -1)) repeated.add(position);
      const keys = [...new Set(uses.map(({ key }) => key))].sort((a, b) => Number(b === keeper) - Number(a === keeper));
      const ids = keys.map((key) => spellingId(node.place, key));
      if (keys.length > 1) this.meetings.set(ids.join(), ids);
    }
    return repeated;
  }

  private repeatedMember(node: Node, keyStart: number, start: number): number {
    const end = this.text.skip(start, node.depth);
    const isLeftOut = node.isDropped && node.captures.length + node.watches.length === 0;
    if (this.text.kind !== Kind.NULL && !isLeftOut) this.rescue(node, start, end, "is repeated in its object");
    if (node.parent!.role !== Role.Passed) this.replace(keyStart, end, FILLER);
    return end;
  }

  /** Converts a value that doesn't fit as it stands, or takes it out. */
  private mend(node: Node, kind: number, start: number, end: number): void {
    const type = node.type!;
    const isJson = type.kind === "json";
    const text =
      isJson || Kind.isIn(OBJECTS | ARRAYS, kind)
        ? this.json(node, start, end, isJson)
        : this.text.textOf(kind, start, end);
    const result =
      node.convert?.(text, kind) ?? new Misfit(`is not ${type.kind === "array" ? "an array" : "an object"}`);
    if (typeof result === "string") {
      this.converted = result;
      return this.replace(start, end, JSON.stringify(result));
    }
    this.converted = null;
    this.replace(start, end, NULL_TEXT);
    if (!node.declared)
      return this.rescue(node, start, end, `does not fit the column's type, ${formatType(type).slice(0, 40)}`);
    const field = [node.declared.name, ...this.namesTo(node)].join(".");
    this.errors.push({ field, reason: "type", message: result.message, value: this.text.compact(start, end, true) });
  }

  private stepsTo(node: Node | undefined): (string | number)[] {
    return node?.parent ? [...this.stepsTo(node.parent), node.key ?? this.steps[node.depth]!] : [];
  }

  /** The steps without positions in lists. A map's entry names are data, which `redact` keeps out of reports. */
  private namesTo(node: Node | undefined): string[] {
    if (!node?.parent) return [];
    const step = node.key ?? this.steps[node.depth]!;
    const above = this.namesTo(node.parent);
    return typeof step === "number" ? above : [...above, node.key === undefined && this.redacts ? "*" : step];
  }

  /** A value as JSON text, without the fields that `drop` names inside it. */
  private json(node: Node, start: number, end: number, strict: boolean): string {
    if (node.drops.length === 0) return this.text.compact(start, end, strict);
    const onFound = (path: string[]): void => noteDropped(node, path);
    return withoutFields(this.text, [start, end], { paths: node.drops, strict, onFound });
  }

  private rescue(node: Node, start: number, end: number, cause: string): void {
    const steps = [...this.stepsTo(this.origin), ...this.stepsTo(node)];
    const path = steps.map((step) => `/${String(step).replaceAll("~", "~0").replaceAll("/", "~1")}`).join("");
    const value = this.json(node, start, end, true);
    // A column may take a value that also stays in its parent.
    if (this.origin && this.rescues.some((other) => other.path === path && other.value === value)) return;
    this.rescues.push({ path, value, cause, field: [...this.namesTo(this.origin), ...this.namesTo(node)].join(".") });
  }

  private replace(start: number, end: number, replacement: string): void {
    this.out.copy(this.text.bytes, this.copied, start);
    this.out.text(replacement);
    this.copied = end;
  }
}
