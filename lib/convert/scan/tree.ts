import type { Column } from "../../config/dataset";
import type { JsonText } from "../../formats/json/text";
import type { FileTraits } from "../../formats/sink";
import { crowd } from "../../schema/id-keys";
import { columnPlace, leafCount } from "../../schema/evolve";
import { guessKey } from "../../schema/guesses";
import { ARRAYS, fittingKinds, maskOf, OBJECTS, STRING } from "../../schema/kinds";
import { foldKey, normalizeName, placeBelow, Siblings, spellingId } from "../../schema/names";
import type { Observations, Observed } from "../../schema/observed";
import { scalarConverter } from "../../schema/scalars";
import { type DataType, type Field, isScalar, isTemporal } from "../../schema/types";
import { dropsInside, textColumn, toCutOut } from "../nested-drops";
import { pathsMet } from "./paths-met";
import { type Capture, type Member, Node, Role, Slot, type Watch } from "./node";
import type { ScanRequest } from "./protocol";
import { Tally } from "./tally";

// Records that use ids as keys bring new ones without end. Past this many for each allowed column, new keys are rescued.
const NODES_PER_COLUMN = 10;
const SPARE_NODES = 1000;

/** What a frozen tree throws. It is made once, since a stack trace would cost more than walking the record. */
export const NEW_KEY = new Error("a frozen tree has met a new key");

function hashOf(bytes: Buffer, start: number, end: number): number {
  let hash = 0;
  for (let at = start; at < end; at++) hash = (Math.imul(hash, 31) + bytes[at]!) | 0;
  return hash;
}

function fieldsOf(type: DataType | undefined): Field[] {
  return type?.kind === "struct" ? type.fields : [];
}

function innerType(type: DataType | undefined): DataType | undefined {
  return type?.kind === "array" ? type.element : type?.kind === "map" ? type.value : undefined;
}

export interface NewKey {
  node: Node;
  /** With its quotes and escapes. */
  spelling: Buffer;
}

/** The keys that a scan has met, each tied to its field in the schema or to a new one. It grows as keys come. */
export class Tree {
  readonly tally = new Tally();
  readonly root = new Node(undefined, undefined, 0, "");
  /** The file being read. */
  fileId = 0;
  /** While single values are walked. Their record may turn out broken, and must then have left no node. */
  isFrozen = false;
  /** The nodes that the kernel has yet to be taught. */
  readonly newKeys: NewKey[] = [];
  readonly newElements: Node[] = [];
  /** The names in the headers of tables. */
  readonly headers = new Set<string>();
  private readonly columnRoots = new Map<Node, Column>();
  private readonly captures = new Map<string, Capture>();
  private readonly apart: Set<string>;
  private readonly admitsFields: boolean;
  private nodesLeft: number;

  constructor(
    private readonly request: ScanRequest,
    readonly traits: FileTraits,
    private readonly warn: (message: string) => void,
  ) {
    const { plan, schema, isSettled } = request;
    const { limits, drop } = plan.dataset;
    this.apart = new Set(schema.apart);
    this.admitsFields = !isSettled && (leafCount(schema) < limits.columns || plan.sql.judges);
    this.nodesLeft = limits.columns * NODES_PER_COLUMN + SPARE_NODES;
    this.root.role = Role.Open;
    this.root.enters = OBJECTS;
    this.root.drops = drop;
    this.root.members = new Siblings<Member>(schema.fields, plan.reservedNames);
    this.root.ownType = traits.fields && { kind: "struct", fields: traits.fields };
  }

  /** The node under which a column's own values are walked. With a capture, the column's `from` path is watched. */
  addColumn(column: Column, capture?: Capture): Node {
    const node = new Node(undefined, undefined, 1, columnPlace(column.name));
    node.name = column.name;
    node.declared = column.type && column;
    node.drops = toCutOut(dropsInside(this.request.plan, column));
    if (capture) this.captures.set(column.name, capture);
    if (capture) this.root.watches.push({ path: column.from!, capture, isExact: true });
    node.ownType = column.from?.reduce<DataType | undefined>(
      (type, key) => new Siblings(fieldsOf(type)).find(key)?.type,
      this.root.ownType,
    );
    const stored = this.request.schema.fields.find(({ name }) => name === column.name)?.type;
    const asText = this.request.plan.dataset.other_fields === "strings" ? ({ kind: "string" } as const) : undefined;
    this.assignType(node, stored, asText, !this.request.isSettled, column.from?.[0]);
    this.columnRoots.set(node, column);
    return node;
  }

  child(parent: Node, text: JsonText, start: number, end: number): Node {
    const hash = hashOf(text.bytes, start, end);
    const chain = parent.byHash?.get(hash);
    for (let node = chain; node; node = node.sameHash) {
      if (node.keyBytes === end - start && node.isAt(text.view, start)) return node;
    }
    if (this.isFrozen) throw NEW_KEY;
    // A key that is matched by its bytes is never lexed again, so one with half a surrogate pair must not be kept.
    const isKept = this.hasRoomFor(parent, text, start, end) && !text.hasLoneSurrogate;
    const node = this.newChild(parent, text.content(start, end), isKept);
    const quotedName = Buffer.from(JSON.stringify(node.name));
    const isWritten = node.role === Role.Open || node.role === Role.Typed;
    if (isWritten && quotedName.compare(text.bytes, start, end) !== 0) node.rename = quotedName;
    const isPlain = (isWritten || parent.role === Role.Passed) && !node.rename && node.captures.length === 0;
    if (isPlain) node.quickKinds = node.readsCells ? node.fits & ~maskOf(STRING) : node.fits;
    if (isKept) {
      this.nodesLeft--;
      node.spell(text.bytes, start, end);
      node.sameHash = chain;
      (parent.byHash ??= new Map()).set(hash, node);
      parent.children.push(node);
      this.newKeys.push({ node, spelling: Buffer.from(text.bytes.subarray(start, end)) });
    }
    return node;
  }

  element(parent: Node): Node {
    const node = new Node(parent, undefined, parent.depth + 1, parent.place);
    node.declared = parent.declared;
    // In a declared map, a path goes on with an entry's name, which only the walker sees.
    node.drops = parent.declared && parent.type?.kind === "map" ? [] : parent.drops;
    node.ownType = innerType(parent.ownType);
    this.assignType(node, innerType(parent.type), undefined, true);
    this.newElements.push(node);
    return (parent.element = node);
  }

  passer(owner: Node): Node {
    const node = new Node(owner.parent, owner.key, owner.depth, owner.place);
    node.watches = owner.watches;
    node.drops = owner.drops;
    return (owner.passer = node);
  }

  private newChild(parent: Node, key: string, isKept: boolean): Node {
    const node = new Node(parent, key, parent.depth + 1, placeBelow(parent.place, key));
    const isApart = (spelling: string): boolean => this.apart.has(spellingId(parent.place, spelling));
    const fold = isApart(key) ? undefined : foldKey(key);
    const matches = ([first]: string[]): boolean => first === key || foldKey(first!) === fold;
    const watches = parent.watches
      .filter(({ path }) => matches(path))
      .map((watch): Watch => ({
        ...watch,
        path: watch.path.slice(1),
        isExact: watch.isExact && watch.path[0] === key,
      }));
    node.captures = watches.filter(({ path }) => path.length === 0);
    node.watches = watches.filter(({ path }) => path.length > 0);
    node.enters = node.watches.length > 0 ? OBJECTS : 0;
    const share = (id: string, keeper: string | undefined): void => {
      const slots = (parent.slots ??= new Map<string, Slot>());
      node.slot = slots.get(id) ?? new Slot(keeper);
      slots.set(id, node.slot);
    };

    const isTop = parent === this.root;
    const { other_fields: otherFields } = this.request.plan.dataset;
    const drops = parent.drops.filter(matches).map((path) => path.slice(1));
    const isReadBySql = isTop && this.request.plan.sql.reads.includes(normalizeName(key));
    node.drops = drops.filter((path) => path.length > 0);
    node.isDropped =
      parent.isDropped || (!isReadBySql && (node.drops.length < drops.length || (isTop && otherFields === "drop")));
    if (node.captures.length > 0 && (isTop || parent.role === Role.Passed)) {
      const keepers = parent.watches
        .filter(({ path }) => path.length === 1 && matches(path))
        .map(({ path }) => path[0]!);
      const keeper = keepers.includes(key) ? key : keepers[0];
      // Two columns may take `e` and `E`, and then neither takes the other's.
      node.captures = node.captures.filter((watch) => watch.isExact || !isTop || keeper !== key);
      share(`taken ${keeper}`, keeper);
      node.drops.push(...node.captures.flatMap(({ capture }) => capture.column.node.drops));
      node.isDropped = false;
      return node;
    }
    if (parent.role === Role.Passed || node.isDropped) return node;
    if (isTop && otherFields === "reject" && !isReadBySql) {
      if (node.watches.length === 0) node.role = Role.Unexpected;
      return node;
    }
    node.declared = parent.declared;
    node.ownType = (parent.ownFields ??= new Siblings(fieldsOf(parent.ownType))).find(key)?.type;

    const members = (parent.members ??= new Siblings<Member>(fieldsOf(parent.type)));
    const mayBeNew = isKept && this.admitsFields && !parent.declared && !this.isFixed(parent);
    const member =
      members.find(key, isApart) ?? (mayBeNew ? members.add({ name: members.freeName(key, !isTop), key }) : undefined);
    const asText = isTop && otherFields === "strings" ? ({ kind: "string" } as const) : undefined;
    if (asText) node.drops = toCutOut(dropsInside(this.request.plan, textColumn(key)));
    this.assignType(node, member?.type, asText, mayBeNew);
    if (member) {
      node.name = member.name;
      share(member.name, member.key);
    }
    return node;
  }

  /** Whether the value of a top-level key is a cell. */
  isCell(key: string | undefined): boolean {
    const { cells } = this.traits;
    return cells !== undefined && (cells.only?.some((other) => foldKey(other) === foldKey(key ?? "")) ?? true);
  }

  /** Whether a new key is worth a node. The last ones are kept for keys that aren't among ids, or below one. */
  private hasRoomFor(parent: Node, text: JsonText, start: number, end: number): boolean {
    const { columns } = this.request.plan.dataset.limits;
    if (this.nodesLeft > columns + SPARE_NODES) return true;
    const isAmongIds = (node: Node | undefined, key: string | undefined): boolean =>
      node !== undefined &&
      ((node.children.length > crowd(columns) && (node.parent !== undefined || /\d/.test(key ?? ""))) ||
        isAmongIds(node.parent, node.key));
    return this.nodesLeft > 0 && !isAmongIds(parent, text.content(start, end));
  }

  /** A struct inside a map has just the fields that it began with. */
  private isFixed(node: Node): boolean {
    return node.type?.kind === "map" || (node.parent !== undefined && this.isFixed(node.parent));
  }

  private assignType(
    node: Node,
    known: DataType | undefined,
    forced: DataType | undefined,
    mayBeNew: boolean,
    key = node.key,
  ): void {
    const { ownType } = node;
    const assumed = forced ?? (ownType?.kind === "struct" || ownType?.kind === "array" ? undefined : ownType);
    const guessed = (assumed ?? ownType) ? undefined : this.request.guesses?.get(guessKey(node.place, node.depth));
    const type = known ?? (mayBeNew ? (assumed ?? guessed) : undefined);
    if (!type && !mayBeNew) {
      node.role = Role.Spare;
      // Its value is rescued whole, so a column that takes something inside it only passes through.
      node.enters = 0;
      return;
    }
    node.role = type ? Role.Typed : Role.Open;
    node.type = type;
    node.isGuessed = !known && guessed !== undefined;
    node.isAssumed = !known && assumed !== undefined;
    node.fileId = this.fileId;
    if (!known) node.tally = this.tally.addRow(node);
    node.fits = type ? fittingKinds(type) : ~0;
    node.enters = type?.kind === "map" ? 0 : node.fits & (OBJECTS | ARRAYS);
    const mayBeCell = !type || node.isGuessed || ["int", "bigint", "double", "boolean"].includes(type.kind);
    node.readsCells = node.depth === 1 && mayBeCell && this.isCell(key);
    node.hasDecimalComma = this.traits.cells?.decimalComma === true;
    if (type && isScalar(type)) {
      const { pattern, timezone } = node.declared ?? {};
      // A pattern is for the files that have the field as text or a number.
      const patterns = (node.patterns = ownType && isTemporal(ownType) ? undefined : pattern);
      const [declared, decimalComma] = [node.declared !== undefined, node.hasDecimalComma];
      node.convert = scalarConverter(type, { declared, patterns, timezone, decimalComma, warn: this.warn });
    }
  }

  /** What was seen of the fields whose type the schema didn't have. */
  observations(): Observations {
    const observe = (node: Node): Observed[] => {
      const counts = node.tally < 0 ? [] : this.tally.row(node.tally);
      const children = node.children.flatMap(observe);
      const [element] = node.element ? observe(node.element) : [];
      if (!counts.some(Boolean) && children.length === 0 && !element) return [];
      const { key = "", name, fileId } = node;
      const [assumed, guessed] = [node.isAssumed, node.isGuessed].map((isSo) => (isSo ? node.type : undefined));
      return [{ key, name, counts, fileId, children, element, assumed, guessed }];
    };
    const found = [...this.captures].filter(([, capture]) => capture.node).map(([name]) => name);
    return {
      fields: this.root.children.flatMap(observe),
      columns: [...this.columnRoots.keys()].flatMap(observe),
      found,
      paths: pathsMet(this.root, this.columnRoots),
      headers: [...this.headers],
    };
  }
}
