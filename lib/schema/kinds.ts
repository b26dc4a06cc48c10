import { maskOf } from "./kind-masks";
import { NULL } from "./kind-numbers";
import { describeType } from "./type-table";
import type { DataType } from "./types";

export * from "./kind-masks";
export * from "./kind-numbers";

/** The kinds that the kernel takes into a type exactly, so that their bytes can pass untouched. */
export function fittingKinds(type: DataType): number {
  return maskOf(NULL) | describeType(type).fitting;
}
