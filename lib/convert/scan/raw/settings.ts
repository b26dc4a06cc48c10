// What the kernel may do with the values under one node. It is given no rule, only the kinds of value for which the
// walker would do something that the kernel can do too.
import * as Kind from "../../../schema/kinds";
import { convertedKinds } from "../../../schema/scalars";
import { type DataType, isScalar, isTemporal } from "../../../schema/types";
import * as Code from "../../kernel/codes";
import type { Plan } from "../../plan";
import type { ColumnFiller } from "../columns";
import { type Node, Role } from "../node";

const NULLS = Kind.maskOf(Kind.NULL);
const CONTAINERS = Kind.OBJECTS | Kind.ARRAYS;
/** A double may round these. That is allowed only in a declared one, and the host has to see whether it does. */
const MAY_ROUND = Kind.maskOf(Kind.WIDE_INTEGER, Kind.HUGE_INTEGER, Kind.UNFIT_FRACTION, Kind.CELL_WIDE_INTEGER);

/** `Reader` in the kernel says what each is. */
export interface ReaderSettings {
  flags: number;
  plain: number;
  kinds: number;
  enters: number;
}

export interface Place {
  node: Node;
  /** That of its shape, if it has one with a type. */
  type: DataType | undefined;
  hasShape: boolean;
  /** The column that it is the top of. */
  filler: ColumnFiller | undefined;
}

/** With those that are stored as they are written. */
function takenKinds({ node, type }: Place): number {
  if (!type) return 0;
  const converted = node.type && isScalar(node.type) ? convertedKinds(node.type, node.declared !== undefined) : 0;
  let kinds = (Kind.fittingKinds(type) & node.fits) | (node.type?.kind === type.kind ? converted : 0);
  if (type.kind === "double" && !node.declared) kinds &= ~MAY_ROUND;
  if (type.kind === "json") kinds &= CONTAINERS;
  // Only the walker cuts what `drop` names out of a value that is stored whole.
  return node.drops.length > 0 && node.enters === 0 ? kinds & ~CONTAINERS : kinds;
}

/** The kinds of container that a column has to see whole. */
function judgedWhole({ type, filler }: Place): number {
  if (!filler || (type && isScalar(type))) return 0;
  if (filler.isPartition || (filler.hasRules && type?.kind !== "array")) return CONTAINERS;
  return filler.hasRules && !filler.limitsFor(type!) ? CONTAINERS : 0;
}

function conversionFlags({ node, type, filler }: Place): number {
  const isTime = type !== undefined && isTemporal(type);
  const isText = type?.kind === "string" || type?.kind === "binary";
  return (
    (filler ? Code.FILLS_COLUMN : 0) |
    (filler?.hasRules || (filler?.isRequired && isText) ? Code.HAS_RULES : 0) |
    (filler?.isRequired ? Code.IS_REQUIRED : 0) |
    (type?.kind === "json" ? Code.KEEPS_JSON : 0) |
    (node.readsCells ? Code.READS_CELLS : 0) |
    (filler?.parsesCells ? Code.PARSES_CELLS : 0) |
    (node.hasDecimalComma ? Code.HAS_DECIMAL_COMMA : 0) |
    (isTime && !node.patterns ? Code.READS_ISO : 0) |
    (isTime && node.declared?.timezone ? Code.HAS_ZONE : 0)
  );
}

/** A value may be passed over only where walking it would leave no trace but its count. */
function leniencyFlags(place: Place, { sql }: Plan): number {
  const { node, filler } = place;
  const leavesTraces =
    (node.type && (isTemporal(node.type) || node.type.kind === "map")) ||
    (node.drops.length > 0 && node.enters === 0) ||
    (filler !== undefined && (filler.hasRules || filler.isPartition) && node.enters !== 0);
  const decidesFilter = node.declared && sql.filterReads.includes(node.declared.name);
  return (
    (leavesTraces || decidesFilter ? 0 : Code.IS_INCIDENTAL) |
    (node.role === Role.Open && !filler?.needsValue ? Code.IS_OPEN : 0)
  );
}

export function readerSettings(place: Place, plan: Plan): ReaderSettings {
  const { node, type, hasShape } = place;
  const withinDepth = node.depth < plan.dataset.limits.depth ? ~0 : ~CONTAINERS;
  if (node.role === Role.Passed) {
    const enters = (node.watches.length > 0 ? Kind.OBJECTS : 0) & withinDepth;
    return { flags: Code.PASSES_OVER, plain: enters, kinds: 0, enters };
  }
  const flags = conversionFlags(place) | leniencyFlags(place, plan);
  const whole = judgedWhole(place);
  const kinds = takenKinds(place) & withinDepth & ~whole;
  const isPlain = type && type.kind !== "map" && !(flags & Code.HAS_RULES);
  const asWritten = isPlain ? Kind.fittingKinds(type) & kinds & ~(node.readsCells ? Kind.TEXTS : 0) : 0;
  // A null in a list needs a place.
  const nulls = hasShape || node.key !== undefined || !node.parent ? NULLS : 0;
  return { flags, plain: asWritten | nulls, kinds, enters: node.enters & withinDepth & ~whole };
}
