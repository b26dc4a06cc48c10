// Compiles an Avro schema into functions that write its values as JSON. Libraries build objects instead, round 64-bit
// integers on the way, and put stand-ins for bytes that are not UTF-8.
import { z } from "zod";
import { FileError } from "../../errors";
import type { DataType } from "../../schema/types";
import type { Output } from "../output";
import { ownFields } from "../own-types";
import { type AvroInput, damaged } from "./input";
import { type Annotation, logicalBytes, logicalInteger } from "./logical-types";

export interface Transcoder {
  /** Undefined where the schema leaves it open: a union of several types, or a record inside itself. */
  type?: DataType;
  /** The same with text in the open places. Inside a map nothing is inferred. */
  closedType: DataType;
  write(input: AvroInput, out: Output): void;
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

function typed(type: DataType, write: Transcoder["write"]): Transcoder {
  return { type, closedType: type, write };
}

/** A whole double keeps a point or an exponent, or it would be taken for an integer that had been rounded. */
function doubleText(value: number): string {
  if (!Number.isInteger(value)) return String(value);
  return Math.abs(value) >= 1e15 ? value.toExponential() : `${Object.is(value, -0) ? "-0" : value}.0`;
}

function writeString(input: AvroInput, out: Output): void {
  const start = input.take(input.size());
  out.byte(0x22);
  out.escaped(input.bytes, start, input.position);
  out.byte(0x22);
}

function choose<T>(choices: T[], input: AvroInput): T {
  const choice = choices[input.size()];
  if (choice === undefined) throw damaged("an index is out of range");
  return choice;
}

function primitive(name: string, annotation: Annotation): Transcoder | undefined {
  switch (name) {
    case "null":
      return { closedType: STRING, write: (_, out) => out.text("null") };
    case "boolean":
      return typed({ kind: "boolean" }, (input, out) => {
        const byte = input.bytes[input.take(1)]!;
        if (byte > 1) throw damaged("a boolean is neither 0 nor 1");
        out.text(byte ? "true" : "false");
      });
    case "int":
    case "long": {
      const { type, json } = logicalInteger(annotation) ?? {
        type: { kind: name === "int" ? "int" : "bigint" },
        json: String,
      };
      return typed(type, (input, out) => out.text(json(input.long())));
    }
    case "float":
      return typed({ kind: "double" }, (input, out) => out.text(doubleText(input.bytes.readFloatLE(input.take(4)))));
    case "double":
      return typed({ kind: "double" }, (input, out) => out.text(doubleText(input.bytes.readDoubleLE(input.take(8)))));
    case "string":
      return typed(STRING, writeString);
    case "bytes": {
      const { type, json } = logicalBytes(annotation);
      return typed(type, (input, out) => out.text(json(input.slice(input.size()))));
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
    this.named.set(fullName, { closedType: STRING, write: (input, out) => result.write(input, out) });
    const result = this.namedType(schema, fullName.slice(0, Math.max(0, fullName.lastIndexOf("."))));
    this.named.set(fullName, result);
    return result;
  }

  private namedType(schema: Definition, namespace: string): Transcoder {
    const { type, symbols, size, fields } = schema;
    if (type === "enum" && symbols) {
      const texts = symbols.map((symbol) => JSON.stringify(symbol));
      return typed(STRING, (input, out) => out.text(choose(texts, input)));
    }
    if (type === "fixed" && size !== undefined) {
      const logical = logicalBytes(schema, size);
      return typed(logical.type, (input, out) => out.text(logical.json(input.slice(size))));
    }
    if (!fields) throw damaged(`its schema leaves ${schema.name} incomplete`);
    const members = fields.map(({ name, type }, index) => ({
      name,
      prefix: Buffer.from(`${index > 0 ? "," : ""}${JSON.stringify(name)}:`),
      value: this.compile(type, namespace),
    }));
    const closed = ownFields(members.map(({ name, value }) => [name, value.closedType]));
    return {
      type: { kind: "struct", fields: ownFields(members.map(({ name, value }) => [name, value.type])) },
      closedType: closed.length > 0 ? { kind: "struct", fields: closed } : STRING,
      write(input, out) {
        out.byte(0x7b);
        for (const { prefix, value } of members) {
          out.append(prefix);
          value.write(input, out);
        }
        out.byte(0x7d);
      },
    };
  }

  private union(schemas: unknown[], namespace: string): Transcoder {
    const branches = schemas.map((schema) => this.compile(schema, namespace));
    const isNull = (schema: unknown): boolean => schema === "null" || (schema as Definition).type === "null";
    const values = branches.filter((_, index) => !isNull(schemas[index]));
    const { type, closedType = STRING } = values.length === 1 ? values[0]! : {};
    return { type, closedType, write: (input, out) => choose(branches, input).write(input, out) };
  }

  private list(item: Transcoder, isMap: boolean): Transcoder {
    const { maxBytes } = this;
    const write: Transcoder["write"] = (input, out) => {
      out.byte(isMap ? 0x7b : 0x5b);
      for (let written = 0, count; (count = input.itemCount()) > 0;) {
        if (count > input.bytes.length + maxBytes) throw damaged("a list is longer than its block");
        while (count-- > 0) {
          if (written++ > 0) out.byte(0x2c);
          if (isMap) {
            writeString(input, out);
            out.byte(0x3a);
          }
          item.write(input, out);
          // A record past the limit is read to its end, but is not kept.
          out.length = Math.min(out.length, maxBytes + 1);
        }
      }
      out.byte(isMap ? 0x7d : 0x5d);
    };
    if (isMap) return typed({ kind: "map", value: item.closedType }, write);
    const type: DataType | undefined = item.type && { kind: "array", element: item.type };
    return { type, closedType: { kind: "array", element: item.closedType }, write };
  }
}

export function compileSchema(text: string, maxBytes: number): Transcoder {
  try {
    return new Compiler(maxBytes).compile(JSON.parse(text), "");
  } catch (error) {
    throw error instanceof FileError ? error : damaged("its schema can't be read");
  }
}
