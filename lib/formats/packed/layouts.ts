// The layouts that Avro and Parquet spell alike.
import type { Output } from "../output";
import * as Packed from "./codes";
import { damaged, type PackedInput } from "./input";
import type { Layout } from "./layout";

export const NULL_LAYOUT: Layout = { encoding: Packed.PACKED_NULL, write: (_, out) => out.text("null") };

export const BOOLEAN_LAYOUT: Layout = {
  encoding: Packed.PACKED_BOOLEAN,
  write(input, out) {
    const byte = input.bytes[input.take(1)]!;
    if (byte > 1) throw damaged("a boolean is neither 0 nor 1");
    out.text(byte ? "true" : "false");
  },
};

export const STRING_LAYOUT: Layout = {
  encoding: Packed.PACKED_STRING,
  write(input, out) {
    const start = input.take(input.size());
    out.byte(0x22);
    out.escaped(input.bytes, start, input.position);
    out.byte(0x22);
  },
};

function choose<T>(choices: T[], input: PackedInput): T {
  const choice = choices[input.size()];
  if (choice === undefined) throw damaged("an index is out of range");
  return choice;
}

export function enumLayout(symbols: string[]): Layout {
  const texts = symbols.map((symbol) => JSON.stringify(symbol));
  return {
    encoding: Packed.PACKED_ENUM,
    members: symbols.map((name) => ({ name })),
    write: (input, out) => out.text(choose(texts, input)),
  };
}

export function unionLayout(branches: Layout[]): Layout {
  return {
    encoding: Packed.PACKED_UNION,
    members: branches.map((layout) => ({ layout })),
    write: (input, out) => choose(branches, input).write(input, out),
  };
}

export function recordLayout(members: { name: string; layout: Layout }[]): Layout {
  const prefixes = members.map(({ name }, index) => Buffer.from(`${index > 0 ? "," : ""}${JSON.stringify(name)}:`));
  return {
    encoding: Packed.PACKED_RECORD,
    members,
    write(input, out) {
      out.byte(0x7b);
      for (let index = 0; index < members.length; index++) {
        out.append(prefixes[index]!);
        members[index]!.layout.write(input, out);
      }
      out.byte(0x7d);
    },
  };
}

/** An array, or with `key` a map. JSON past `maxBytes` is read to its end, but is not kept. */
export function listLayout(item: Layout, key: Layout | undefined, maxBytes: number): Layout {
  const write = (input: PackedInput, out: Output): void => {
    out.byte(key ? 0x7b : 0x5b);
    for (let written = 0, count; (count = input.itemCount()) > 0;) {
      if (count > input.bytes.length + maxBytes) throw damaged("a list is longer than its block");
      while (count-- > 0) {
        if (written++ > 0) out.byte(0x2c);
        if (key) {
          key.write(input, out);
          out.byte(0x3a);
        }
        item.write(input, out);
        out.length = Math.min(out.length, maxBytes + 1);
      }
    }
    out.byte(key ? 0x7d : 0x5d);
  };
  return { encoding: key ? Packed.PACKED_MAP : Packed.PACKED_ARRAY, members: [{ layout: item }], write };
}
