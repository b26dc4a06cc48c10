// The columns that a scan writes. A field without a type takes that of its first value, for the time being. If a
// later value disagrees, the scan goes on only to count kinds, and is repeated once those have settled the types.
import * as Kind from "../../schema/kinds";
import { describeType } from "../../schema/type-table";
import { DATE_PARTS, type DataType, formatType, isScalar, LINEAGE_FIELDS } from "../../schema/types";
import * as Code from "../kernel/codes";
import type { Address } from "../kernel/exports";
import type { Kernel } from "../kernel/kernel";
import { childrenOf, Inside, type Leaf, levelsAt, type Step, widthOf } from "../parquet/leaves";
import { columnsForSql } from "../plan";
import type { Node } from "./node";
import type { ScanRequest } from "./protocol";

export interface Shape {
  address: Address;
  path: Step[];
  /** For a struct or an array that is being inferred, only the `kind` means anything. */
  type?: DataType;
  children: Map<Step, Shape>;
  /** A guess at its place among its siblings in the settled schema. If it is right, no chunk has to be moved. */
  rank: number;
  /** Some row group has its values in their present type. */
  isWritten?: boolean;
}

const STRUCT: DataType = { kind: "struct", fields: [] };
const ARRAY: DataType = { kind: "array", element: STRUCT };
/** A first value gives the first of these that takes it. */
const PROVISIONAL: DataType[] = [{ kind: "boolean" }, { kind: "bigint" }, { kind: "double" }, { kind: "string" }];
const AFTER_KNOWN_FIELDS = 2 ** 20;
const AFTER_ALL_FIELDS = 2 ** 30;
/** Besides those that the config allows, for lineage and for places that have had no value. */
const SPARE_LEAVES = 200;

function provisionalType(kind: number): DataType | undefined {
  if (kind === Kind.BINARY) return { kind: "binary" };
  // It is likely to be a double, and has to be converted then.
  if (kind === Kind.CELL_COMMA_FRACTION) return undefined;
  return [...PROVISIONAL, STRUCT, ARRAY].find((type) => Kind.isIn(Kind.fittingKinds(type), kind));
}

function stepOf(node: Node): Step {
  if (!node.parent || node.key !== undefined) return node.name;
  return node.parent.type?.kind === "map" ? Inside.Value : Inside.Element;
}

export class Shapes {
  /** The rows don't fit the types that they were given, and are of no use. */
  isVoid = false;
  /** How often a shape has changed its type, which concerns every reader of that shape. */
  widenings = 0;
  private readonly root: Shape;
  private leavesLeft = Infinity;
  private listed?: { shapes: Shape[]; leaves: Leaf[] };

  constructor(
    private readonly kernel: Kernel,
    private readonly request: ScanRequest,
  ) {
    const { plan, schema } = request;
    this.root = { address: kernel.call.rootShape(), path: [], type: STRUCT, children: new Map(), rank: 0 };
    for (const { name, type } of LINEAGE_FIELDS) this.define(this.add(this.root, name, AFTER_ALL_FIELDS), type);
    const [record, line, rescued] = ["_source_record", "_source_line", "_rescued"].map(
      (name) => this.column(name)!.address,
    );
    kernel.call.setLineageColumns(record!, line!, rescued!);
    for (const name of ["_source_file", "_source_file_id", "_processing_timestamp"])
      kernel.call.holdPerSource(this.column(name)!.address);
    const computed = new Set(plan.sql.computed.map(({ name }) => name));
    for (const { name, type } of schema.fields)
      if (!computed.has(name)) this.define(this.add(this.root, name, 0), type);
    this.leavesLeft = plan.dataset.limits.columns + SPARE_LEAVES;
  }

  column(name: string): Shape | undefined {
    return this.root.children.get(name);
  }

  /** The shape that a node's values go to, if it has one yet. */
  find(node: Node): Shape | undefined {
    return node.depth === 0
      ? this.root
      : (node.parent ? this.find(node.parent) : this.root)?.children.get(stepOf(node));
  }

  /** Makes room for a kind of value under a node whose type the schema doesn't have. */
  admit(node: Node, kind: number): void {
    if (kind === Kind.NULL) return;
    const shape = this.reach(node);
    if (shape && this.fit(shape, node, kind)) return;
    this.isVoid = true;
    this.kernel.call.voidRows();
  }

  /** The shapes that own a column, in the order that the file is likely to have them. */
  leaves(): { shapes: Shape[]; leaves: Leaf[] } {
    if (this.listed) return this.listed;
    const below = (shape: Shape): Shape[] =>
      shape.children.size === 0 ? [shape] : [...shape.children.values()].sort((a, b) => a.rank - b.rank).flatMap(below);
    const shapes = below(this.root).filter(({ path }) => this.isStored(path));
    const leaves = shapes.map(({ path, type }) => ({ path, type: type && isScalar(type) ? type : undefined }));
    return (this.listed = { shapes, leaves });
  }

  /** With those that are only in the folders' names. */
  typedLeaves(): Required<Leaf>[] {
    const below = ({ path, type, children }: Shape): Required<Leaf>[] =>
      type && isScalar(type) ? [{ path, type }] : [...children.values()].flatMap(below);
    return below(this.root);
  }

  private isStored([name]: Step[]): boolean {
    const { plan, isOnlyForSql } = this.request;
    return isOnlyForSql ? columnsForSql(plan).includes(name as string) : !plan.onlyInFolders.includes(name as string);
  }

  private reach(node: Node): Shape | undefined {
    if (node.depth === 0) return this.root;
    const step = stepOf(node);
    const parent = node.parent ? this.reach(node.parent) : this.root;
    if (!parent || !this.fitContainer(parent, step === Inside.Element ? ARRAY : STRUCT)) return undefined;
    const known = parent.children.get(step);
    if (known || this.leavesLeft <= 0) return known;
    return this.add(parent, step, AFTER_KNOWN_FIELDS + (node.parent?.children.indexOf(node) ?? -1));
  }

  private fitContainer(shape: Shape, type: DataType): boolean {
    if (shape.type) return shape.type.kind === type.kind;
    this.setType(shape, type);
    if (type.kind === "array") this.add(shape, Inside.Element, 0);
    return true;
  }

  private fit(shape: Shape, node: Node, kind: number): boolean {
    const wanted = node.type ?? provisionalType(kind);
    if (!wanted) return shape.type !== undefined && Kind.isIn(Kind.fittingKinds(shape.type), kind);
    if (wanted === STRUCT || wanted === ARRAY) return this.fitContainer(shape, wanted);
    if (!shape.type) this.define(shape, wanted);
    const type = shape.type!;
    if (formatType(type) === formatType(wanted)) return true;
    if (node.type) return false;
    if (type.kind !== "bigint" || wanted.kind !== "double") return Kind.isIn(Kind.fittingKinds(type), kind);
    // A price may well be whole at first.
    shape.type = wanted;
    this.widenings++;
    this.listed = undefined;
    this.kernel.call.widenToDouble(shape.address);
    return !shape.isWritten;
  }

  private add(parent: Shape, step: Step, rank: number): Shape {
    const { kernel } = this;
    const path = [...parent.path, step];
    const { definition, repetition } = levelsAt(path);
    const address = kernel.call.addShape(parent.address, definition, repetition, !this.isStored(path));
    if (typeof step === "string") kernel.call.nameShape(address, ...kernel.put(JSON.stringify(step)));
    const routing = this.routingOf(path);
    if (routing !== 0) kernel.call.routeBy(address, routing);
    if (parent.children.size > 0) this.leavesLeft--;
    const shape: Shape = { address, path, children: new Map(), rank };
    parent.children.set(step, shape);
    this.listed = undefined;
    return shape;
  }

  private define(shape: Shape, type: DataType): void {
    this.setType(shape, type);
    for (const [step, child] of childrenOf(type)) this.define(this.add(shape, step, 0), child);
  }

  private setType(shape: Shape, type: DataType): void {
    shape.type = type;
    this.listed = undefined;
    const width = isScalar(type) ? widthOf(type) : 0;
    this.kernel.call.setType(shape.address, describeType(type).code, width);
  }

  private routingOf([name, ...below]: Step[]): number {
    const { partitionsLate, dataset } = this.request.plan;
    const { partition_by: partitionBy, date_from: dateFrom } = dataset.destination;
    if (partitionsLate || below.length > 0) return 0;
    if (partitionBy.includes(name as string)) return Code.ROUTES_BY_VALUE;
    return name === dateFrom && partitionBy.some((part) => DATE_PARTS.includes(part)) ? Code.ROUTES_BY_DAY : 0;
  }
}
