// Compiles an Avro schema into layouts, which can also write its values as JSON. Libraries build objects instead, round 64-bit
// integers on the way, and put stand-ins for bytes that are not UTF-8.
import * as z from "zod";
import { FileError } from "../../errors";
import type { DataType } from "../../schema/types";
import { ownFields } from "../own-types";
import * as Packed from "../packed/codes";
import { damaged } from "../packed/input";
import type { Layout } from "../packed/layout";
import * as Layouts from "../packed/layouts";
import { type Annotation, logicalBytes, logicalInteger } from "./logical-types";

export interface Transcoder extends Layout {
  /** Undefined where the schema leaves it open: a union of several types, or a record inside itself. */
  type?: DataType;
  /** The same with text in the open places. Inside a map nothing is inferred. */
  closedType: DataType;
}

const definition = z.looseObject({
  type: z.unknown(),
  name: z.string().optional(),
  namespace: z.string().nullish(),
  fields: z.array(z.looseObject({ name: z.string(), type: z.unknown() })).optional(),
  symbols: z.array(z.string()).optional(),
  size: z.number().int().nonnegative().optional(),
});
type Definition = z.output<typeof definition> & Annotation;

const STRING: DataType = { kind: "string" };

function typed(type: DataType, layout: Layout): Transcoder {
  return { ...layout, type, closedType: type };
}

/** A whole double keeps a point or an exponent, or it would be taken for an integer that had been rounded. */
function doubleText(value: number): string {
  if (!Number.isInteger(value)) return String(value);
  return Math.abs(value) >= 1e15 ? value.toExponential() : `${Object.is(value, -0) ? "-0" : value}.0`;
}

function primitive(name: string, annotation: Annotation): Transcoder | undefined {
  switch (name) {
    case "null":
      return { ...Layouts.NULL_LAYOUT, closedType: STRING };
    case "boolean":
      return typed({ kind: "boolean" }, Layouts.BOOLEAN_LAYOUT);
    case "int":
    case "long": {
      const plain = { type: { kind: name === "int" ? "int" : "bigint" }, json: String } as const;
      const { type, json, ...logical } = logicalInteger(annotation) ?? plain;
      const write: Layout["write"] = (input, out) => out.text(json(input.long()));
      return typed(type, { ...logical, encoding: Packed.PACKED_VARINT, write });
    }
    case "float": {
      const write: Layout["write"] = (input, out) => out.text(doubleText(input.bytes.readFloatLE(input.take(4))));
      return typed({ kind: "double" }, { encoding: Packed.PACKED_FLOAT, write });
    }
    case "double": {
      const write: Layout["write"] = (input, out) => out.text(doubleText(input.bytes.readDoubleLE(input.take(8))));
      return typed({ kind: "double" }, { encoding: Packed.PACKED_DOUBLE, write });
    }
    case "string":
      return typed(STRING, Layouts.STRING_LAYOUT);
    case "bytes": {
      const { type, json, ...logical } = logicalBytes(annotation);
      const write: Layout["write"] = (input, out) => out.text(json(input.slice(input.size())));
      return typed(type, { ...logical, encoding: Packed.PACKED_BYTES, write });
    }
    default:
      return undefined;
  }
}

class Compiler {
  private readonly named = new Map<string, Transcoder>();

  constructor(private readonly maxBytes: number) {}

  compile(schema: unknown, namespace: string): Transcoder {
    if (Array.isArray(schema)) return this.union(schema, namespace);
    const parsed: Definition = typeof schema === "string" ? { type: schema } : definition.parse(schema);
    const { type } = parsed;
    if (typeof type !== "string") return this.compile(type, namespace);
    if (type === "array") return this.list(this.compile(parsed.items, namespace), false);
    if (type === "map") return this.list(this.compile(parsed.values, namespace), true);
    if (["record", "error", "enum", "fixed"].includes(type)) return this.define(parsed, namespace);
    const found = primitive(type, parsed) ?? this.named.get(`${namespace}.${type}`) ?? this.named.get(type);
    if (!found) throw damaged(`its schema has the unknown type ${type}`);
    return found;
  }

  private define(schema: Definition, outer: string): Transcoder {
    const { name = "", namespace } = schema;
    const fullName = name.includes(".") || !(namespace ?? outer) ? name : `${namespace ?? outer}.${name}`;
    // While its fields are compiled, a record's name stands for whatever it will be.
    const inside: Transcoder = { ...Layouts.NULL_LAYOUT, closedType: STRING };
    this.named.set(fullName, inside);
    const result = this.namedType(schema, fullName.slice(0, Math.max(0, fullName.lastIndexOf("."))));
    Object.assign(inside, result, { type: undefined, closedType: STRING });
    this.named.set(fullName, result);
    return result;
  }

  private namedType(schema: Definition, namespace: string): Transcoder {
    const { type, symbols, size, fields } = schema;
    if (type === "enum" && symbols) return typed(STRING, Layouts.enumLayout(symbols));
    if (type === "fixed" && size !== undefined) {
      const { type, json, ...logical } = logicalBytes(schema, size);
      const write: Layout["write"] = (input, out) => out.text(json(input.slice(size)));
      return typed(type, { ...logical, encoding: Packed.PACKED_FIXED, size, write });
    }
    if (!fields) throw damaged(`its schema leaves ${schema.name} incomplete`);
    const members = fields.map(({ name, type }) => ({ name, layout: this.compile(type, namespace) }));
    const closed = ownFields(members.map(({ name, layout }) => [name, layout.closedType]));
    return {
      ...Layouts.recordLayout(members),
      type: { kind: "struct", fields: ownFields(members.map(({ name, layout }) => [name, layout.type])) },
      closedType: closed.length > 0 ? { kind: "struct", fields: closed } : STRING,
    };
  }

  private union(schemas: unknown[], namespace: string): Transcoder {
    const branches = schemas.map((schema) => this.compile(schema, namespace));
    const isNull = (schema: unknown): boolean => schema === "null" || (schema as Definition).type === "null";
    const values = branches.filter((_, index) => !isNull(schemas[index]));
    const { type, closedType = STRING } = values.length === 1 ? values[0]! : {};
    return { ...Layouts.unionLayout(branches), type, closedType };
  }

  private list(item: Transcoder, isMap: boolean): Transcoder {
    const layout = Layouts.listLayout(item, isMap ? Layouts.STRING_LAYOUT : undefined, this.maxBytes);
    if (isMap) return typed({ kind: "map", value: item.closedType }, layout);
    const type: DataType | undefined = item.type && { kind: "array", element: item.type };
    return { ...layout, type, closedType: { kind: "array", element: item.closedType } };
  }
}

export function compileSchema(text: string, maxBytes: number): Transcoder {
  try {
    return new Compiler(maxBytes).compile(JSON.parse(text), "");
  } catch (error) {
    throw error instanceof FileError ? error : damaged("its schema can't be read");
  }
}
