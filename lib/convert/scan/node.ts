import type { Siblings } from "../../schema/names";
import type { ScalarConverter } from "../../schema/scalars";
import type { DataType, Field } from "../../schema/types";

export enum Role {
  /** It has no type yet: values pass as they are, and their kinds are counted. */
  Open,
  Typed,
  /** Its values are checked for grammar and left out. */
  Passed,
  /** It can't get a column, so its values are rescued. */
  Spare,
  /** `other_fields: reject` makes it an error. */
  Unexpected,
}

export interface CapturingColumn {
  readonly node: Node;
}

/** Where a column's value stands in the current record. */
export class Capture {
  /** The scan that last filled it. */
  stamp = 0;
  start = 0;
  kind = 0;
  isExact = false;
  node: Node | undefined = undefined;

  constructor(readonly column: CapturingColumn) {}
}

/** What is left of a column's `from` path at some node. */
export interface Watch {
  path: string[];
  capture: Capture;
  /** Every key so far was spelt just as in the config. */
  isExact: boolean;
}

/** Shared by the spellings of one field, to notice when an object has the field twice. */
export class Slot {
  stamp = 0;
  /** The spelling that keeps the field if others meet it. */
  constructor(readonly keeper: string | undefined) {}
}

export interface Member {
  name: string;
  key?: string;
  type?: DataType;
}

/** One exact spelling of a key at one place in the records, with all that the walker needs to know about it. */
export class Node {
  /** The key's bytes, quotes included, as words for quick comparison. */
  private words: number[] = [];
  private lastWord = 0;
  private lastWordMask = 0;
  keyBytes = 0;
  /** The key that followed this one last time, and the first key of the last object here. Both are only guesses. */
  next: Node | undefined = undefined;
  first: Node | undefined = undefined;
  slot = new Slot(undefined);
  /**
   * The kinds that need no more than counting. None, unless the walker can leave the key alone and needn't remember
   * the value. This and `enters` are masks, because compiled code tests a number much faster than a boolean field.
   */
  quickKinds = 0;
  /** The kinds whose bytes pass untouched. */
  fits = ~0;
  /** Where its counts start in the tally, or -1. */
  tally = -1;
  readsCells = false;
  hasDecimalComma = false;
  /** The kinds whose members or elements have nodes below this one. */
  enters = 0;
  /** The quoted name, where the key isn't spelt that way already. */
  rename: Buffer | undefined = undefined;
  captures: Watch[] = [];

  role = Role.Passed;
  /** The config leaves it out. */
  isDropped = false;
  name = "";
  type: DataType | undefined = undefined;
  /** Its type comes from the file or the config, and is not yet in the schema. */
  isAssumed = false;
  /** Its type is the one that it is likely to get. Its values are counted all the same. */
  isGuessed = false;
  convert: ScalarConverter | undefined = undefined;
  /** Those of its column's time patterns that apply in this file. */
  patterns: string[] | undefined = undefined;
  /** The declared column that it is part of. There a misfit is a dead letter. */
  declared: { name: string; pattern?: string[]; timezone?: string } | undefined = undefined;
  /** The type that the file itself gives it. */
  ownType: DataType | undefined = undefined;
  fileId = 0;
  watches: Watch[] = [];
  /** What is left here of the paths in `drop`, and those that were found inside a value that is stored whole. */
  drops: string[][] = [];
  droppedInside: Set<string[]> | undefined = undefined;

  /** Children by a hash of their key's bytes; those with one hash are chained through `sameHash`. */
  byHash: Map<number, Node> | undefined = undefined;
  sameHash: Node | undefined = undefined;
  children: Node[] = [];
  members: Siblings<Member> | undefined = undefined;
  ownFields: Siblings<Field> | undefined = undefined;
  slots: Map<string, Slot> | undefined = undefined;
  element: Node | undefined = undefined;
  /** Walks a value that doesn't fit this node, for the sake of columns that take something inside it. */
  passer: Node | undefined = undefined;

  /** `key` is undefined for a root, and for the element of an array or a map. */
  constructor(
    readonly parent: Node | undefined,
    readonly key: string | undefined,
    readonly depth: number,
    readonly place: string,
  ) {}

  spell(bytes: Buffer, start: number, end: number): void {
    this.keyBytes = end - start;
    const words = new Int32Array((this.keyBytes + 3) >> 2);
    for (let index = 0; index < this.keyBytes; index++) words[index >> 2]! |= bytes[start + index]! << (8 * index);
    for (const word of words.subarray(0, -1)) this.words.push(word);
    this.lastWord = words.at(-1)!;
    this.lastWordMask = this.keyBytes % 4 === 0 ? ~0 : (1 << (8 * this.keyBytes)) - 1;
  }

  /** Whether the text at `start` is this key. No key holds a zero byte, so it stops at the end of the text. */
  isAt(view: DataView, start: number): boolean {
    const { words } = this;
    let at = start;
    for (let index = 0; index < words.length; index++, at += 4) {
      if (view.getInt32(at, true) !== words[index]) return false;
    }
    return (view.getInt32(at, true) & this.lastWordMask) === this.lastWord;
  }

  /** Guesses that this object's next key after `previous` will be the same as this time. */
  expect(child: Node, previous: Node | undefined): void {
    if (child.keyBytes === 0) return;
    if (previous) previous.next = child;
    else this.first = child;
  }
}
