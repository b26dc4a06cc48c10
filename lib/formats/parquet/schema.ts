// A Parquet file's schema as the tree from which its rows are assembled. Only today's standard lists and maps are known.
import type { SchemaElement } from "hyparquet";
import type { DataType } from "../../schema/types";
import { ownFields } from "../own-types";
import type { Layout } from "../packed/layout";
import { listLayout, NULL_LAYOUT, recordLayout, unionLayout } from "../packed/layouts";
import { Packing, scalarOf, TEXT_LAYOUT } from "./scalars";
import { expectThat } from "./unpackable";

/** It bounds the recursion. DuckDB reads a deeper file. */
const DEEPEST = 100;

export interface FieldNode {
  type: DataType;
  layout: Layout;
  isOptional: boolean;
  /** Parquet's definition level where it is present, and the repetition level of the list that it is or is in. */
  definition: number;
  repetition: number;
  /** A list's one child is its element, and a map's two are its key and its value. */
  isRepeated: boolean;
  children: FieldNode[];
  /** Its leaves, by their index in the file. */
  firstLeaf: number;
  leafEnd: number;
}

export interface LeafNode extends Pick<FieldNode, "definition" | "repetition"> {
  element: SchemaElement;
  packing: Packing;
}

export interface FileSchema {
  root: FieldNode;
  leaves: LeafNode[];
}

type Levels = Pick<FieldNode, "definition" | "repetition">;
type Content = Pick<FieldNode, "type" | "layout" | "children"> & Partial<FieldNode>;

class SchemaReader {
  readonly leaves: LeafNode[] = [];
  at = 0;

  constructor(
    private readonly elements: SchemaElement[],
    private readonly maxBytes: number,
  ) {}

  field(above: Levels, depth: number): FieldNode {
    const element = this.elements[this.at++]!;
    expectThat(depth < DEEPEST && (depth === 0 || element.repetition_type !== "REPEATED"));
    const isOptional = depth > 0 && element.repetition_type === "OPTIONAL";
    const levels = { definition: above.definition + Number(isOptional), repetition: above.repetition };
    const firstLeaf = this.leaves.length;
    const content = element.num_children ? this.group(element, levels, depth) : this.leaf(element, levels);
    const layout = isOptional ? unionLayout([NULL_LAYOUT, content.layout]) : content.layout;
    return { ...levels, isRepeated: false, ...content, layout, isOptional, firstLeaf, leafEnd: this.leaves.length };
  }

  private leaf(element: SchemaElement, levels: Levels): Content {
    const { type, layout, packing } = scalarOf(element);
    this.leaves.push({ ...levels, element, packing });
    return { type, layout, children: [] };
  }

  private group(element: SchemaElement, levels: Levels, depth: number): Content {
    const annotation = element.logical_type?.type ?? element.converted_type;
    if (annotation === "LIST" || annotation === "MAP")
      return this.repeated(element, annotation === "MAP", levels, depth);
    expectThat(!element.logical_type && !annotation);
    const members = Array.from({ length: element.num_children! }, () => {
      const { name } = this.elements[this.at]!;
      return { name, node: this.field(levels, depth + 1) };
    });
    // DuckDB renames these.
    const names = new Set(members.map(({ name }) => name.toLowerCase()));
    expectThat(names.size === members.length && !names.has(""));
    return {
      type: { kind: "struct", fields: ownFields(members.map(({ name, node }) => [name, node.type])) },
      layout: recordLayout(members.map(({ name, node }) => ({ name, layout: node.layout }))),
      children: members.map(({ node }) => node),
    };
  }

  private repeated(outer: SchemaElement, isMap: boolean, levels: Levels, depth: number): Content {
    const inner = this.elements[this.at++]!;
    const isStandard = inner.repetition_type === "REPEATED" && !/^array$|_tuple$/.test(inner.name);
    expectThat(outer.num_children === 1 && isStandard && inner.num_children === (isMap ? 2 : 1));
    const inside = { definition: levels.definition + 1, repetition: levels.repetition + 1 };
    const key = isMap ? this.field(inside, depth + 1) : undefined;
    expectThat(!key || key.layout === TEXT_LAYOUT);
    const item = this.field(inside, depth + 1);
    return {
      type: key ? { kind: "map", value: item.type } : { kind: "array", element: item.type },
      layout: listLayout(item.layout, key?.layout, this.maxBytes),
      children: key ? [key, item] : [item],
      isRepeated: true,
      repetition: inside.repetition,
    };
  }
}

/** Throws for a schema that DuckDB has to read. */
export function fileSchema(elements: SchemaElement[], maxBytes: number): FileSchema {
  const reader = new SchemaReader(elements, maxBytes);
  const root = reader.field({ definition: 0, repetition: 0 }, 0);
  expectThat(reader.at === elements.length && root.type.kind === "struct");
  return { root, leaves: reader.leaves };
}

/** The names of the columns whose times may be finer than the microseconds that they are read as. */
export function cutColumns({ leaves }: FileSchema): string[] {
  return leaves.flatMap(({ element, packing }) =>
    packing === Packing.Int96 || packing === Packing.Nanoseconds ? element.name : [],
  );
}
