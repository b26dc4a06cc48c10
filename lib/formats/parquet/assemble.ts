// Puts the rows of a row group together from its columns' levels, as packed records.
import type { Output } from "../output";
import type { Column } from "./column";
import { Packing } from "./scalars";
import type { FieldNode } from "./schema";
import { expectThat } from "./unpackable";

// Zero and one as varints. They choose a union's branch, and say whether a list has one more item.
const [NONE, ONE] = [0, 2];
/** Room for any scalar but its text, and for what is written a word at a time. */
const SLACK = 32;
/** From here on, a native copy is worth the view that it needs. */
const LONG_TEXT = 96;
/** A dictionary lets a small file hold a row of any size. */
const MOST_PACKED_BYTES = 2 ** 28;
const JULIAN_DAY_OF_1970 = 2_440_588n;
const MICROS_IN_A_DAY = 86_400_000_000n;

function packRare({ packing, values: { view } }: Column, start: number, out: Output): void {
  const target = out.view;
  const at = out.length;
  out.length += packing === Packing.Unsigned64 ? 9 : 8;
  if (packing === Packing.Unsigned32) target.setBigUint64(at, BigInt(view.getUint32(start, true)), true);
  else if (packing === Packing.Nanoseconds) target.setBigInt64(at, view.getBigInt64(start, true) / 1000n, true);
  else if (packing === Packing.Unsigned64) {
    target.setUint8(at, 0);
    target.setBigUint64(at + 1, view.getBigUint64(start, true));
  } else {
    const days = BigInt(view.getUint32(start + 8, true)) - JULIAN_DAY_OF_1970;
    const micros = days * MICROS_IN_A_DAY + view.getBigInt64(start, true) / 1000n;
    expectThat(BigInt.asIntN(64, micros) === micros);
    target.setBigInt64(at, micros, true);
  }
}

function packValue(column: Column, out: Output): void {
  const { view, bytes, starts } = column.values;
  let from = starts[column.value++]!;
  const size = column.width || view.getUint32(from - 4, true);
  out.reserve(size + SLACK);
  if (column.packing > Packing.Sized) return packRare(column, from, out);
  const target = out.view;
  let to = out.length;
  if (column.packing === Packing.Sized) {
    let rest = size * 2;
    for (; rest >= 0x80; rest >>>= 7) target.setUint8(to++, rest | 0x80);
    target.setUint8(to++, rest);
  }
  const end = from + size;
  out.length = to + size;
  if (size >= LONG_TEXT || end + 4 > bytes.length) bytes.copy(out.bytes, to, from, end);
  else for (; from < end; from += 4, to += 4) target.setInt32(to, view.getInt32(from, true), true);
}

export class RowAssembler {
  constructor(
    private readonly root: FieldNode,
    private readonly columns: Column[],
    private readonly out: Output,
  ) {}

  /** Appends the next row. Throws `Unpackable` if the columns' levels disagree. */
  packRow(): void {
    this.pack(this.root, 0);
  }

  /** Whether every column has been read to its end. */
  isUsedUp(): boolean {
    return this.columns.every((column) => !column.hasEntry());
  }

  /** The definition level of a column's next entry, which has to be at this repetition level. */
  private definitionIn(column: Column, repetition: number): number {
    expectThat(column.entry < column.entries || column.hasEntry());
    const { entry, definitions, repetitions } = column;
    expectThat(repetitions.length === 0 || repetitions[entry] === repetition);
    return definitions.length === 0 ? 0 : definitions[entry]!;
  }

  /** Passes the one entry that each leaf has for a null or an empty list. */
  private passLeaves(node: FieldNode, definition: number, repetition: number): void {
    for (let leaf = node.firstLeaf; leaf < node.leafEnd; leaf++) {
      const column = this.columns[leaf]!;
      expectThat(this.definitionIn(column, repetition) === definition);
      column.entry++;
    }
  }

  private pack(node: FieldNode, repetition: number): void {
    const { out } = this;
    const { children } = node;
    const first = this.columns[node.firstLeaf]!;
    const definition = this.definitionIn(first, repetition);
    if (definition < node.definition) {
      expectThat(node.isOptional && definition === node.definition - 1);
      out.byte(NONE);
      return this.passLeaves(node, definition, repetition);
    }
    if (node.isOptional) out.byte(ONE);
    if (children.length === 0) {
      expectThat(definition === node.definition);
      first.entry++;
      packValue(first, out);
    } else if (!node.isRepeated) {
      for (let index = 0; index < children.length; index++) this.pack(children[index]!, repetition);
    } else {
      if (definition === node.definition) this.passLeaves(node, definition, repetition);
      else this.packItems(node, first, repetition);
      out.byte(NONE);
    }
  }

  private packItems({ children, repetition: later }: FieldNode, first: Column, repetition: number): void {
    for (let level = repetition; ; level = later) {
      this.out.byte(ONE);
      expectThat(this.out.length < MOST_PACKED_BYTES);
      for (let index = 0; index < children.length; index++) this.pack(children[index]!, level);
      if (!first.hasEntry() || first.repetitions[first.entry] !== later) return;
    }
  }
}
