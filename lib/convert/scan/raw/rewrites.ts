// Has the kernel rewrite records as the sinks before it would, and answers what it asks on the way.
import type { Rewrites } from "../../../formats/offer";
import { pathsBelow } from "../../../formats/rewrite/json-in";
import { PARSES_STRINGS, UNTAGS_DYNAMODB, UNWRAPS_MONGODB } from "../../kernel/codes";
import type { Address, FormatHost } from "../../kernel/exports";
import type { Kernel } from "../../kernel/kernel";

/** One serves a whole scan, as the kernel keeps what it has been told of each key. */
export class RawRewrites implements Pick<FormatHost, "spellWrapper" | "stepInto"> {
  private current?: Rewrites;
  /** Sets of the paths of `json_in`. Twice its index is a set's number. */
  private readonly pathSets: string[][][] = [[]];

  constructor(private readonly kernel: Kernel) {}

  use(rewrites: Rewrites): void {
    if (rewrites === this.current) return;
    const { kernel } = this;
    const { parentFields = "", folders = "", dynamodb, mongodb, jsonIn } = rewrites;
    if (parentFields !== this.current?.parentFields) kernel.call.setParentFields(...kernel.put(parentFields));
    if (folders !== this.current?.folders) kernel.call.setFolders(...kernel.put(folders));
    dynamodb?.forEach((ending, index) => kernel.call.setRowEnding(index, ...kernel.put(ending)));
    if (jsonIn) kernel.call.setTopPaths(this.numberOf(jsonIn));
    kernel.call.setRewrites(
      (dynamodb ? UNTAGS_DYNAMODB : 0) | (mongodb ? UNWRAPS_MONGODB : 0) | (jsonIn ? PARSES_STRINGS : 0),
    );
    this.current = rewrites;
  }

  spellWrapper(start: Address, end: Address): boolean {
    this.kernel.answer(this.current!.mongodb!(this.kernel.bytes.subarray(start, end)));
    return true;
  }

  stepInto(paths: number, keyStart: Address, keyEnd: Address): number {
    const key = JSON.parse(this.kernel.bytes.toString("utf8", keyStart, keyEnd)) as string;
    return this.numberOf(pathsBelow(this.pathSets[paths >> 1]!, key));
  }

  private numberOf(paths: string[][]): number {
    const goingOn = paths.filter(({ length }) => length > 0);
    const spelling = JSON.stringify(goingOn);
    let index = this.pathSets.findIndex((known) => JSON.stringify(known) === spelling);
    if (index < 0) index = this.pathSets.push(goingOn) - 1;
    return index * 2 + Number(goingOn.length < paths.length);
  }
}
