import * as Kind from "./kinds";
import { Misfit } from "./misfit";
import { doubleHoldsInteger, fitsBits, inDoubleRange, parseDecimal, toFixed } from "./numbers";
import { type TimeOptions, timeParser } from "./time";
import { formatType, type ScalarType } from "./types";

/**
 * Converts one value exactly, or says why it can't. `text` is a string's content, or the JSON text of anything else
 * (for a `json` column, of strings too). The result is the type's one spelling of that value.
 */
export type ScalarConverter = (text: string, kind: number) => string | Misfit;

export interface ScalarOptions extends TimeOptions {
  /** The config asked for this type, so text may become a number and a double may round. */
  declared: boolean;
  decimalComma?: boolean;
  warn: (message: string) => void;
}

const ANY_VALUE = ((1 << Kind.KIND_COUNT) - 1) & ~Kind.maskOf(Kind.NULL);
const SHORT_INTEGER = /^(?:0|-?[1-9]\d{0,8})$/;
const NOT_FINITE = /^(?:NaN|-?Infinity)$/;
const NOT_A_NUMBER = new Misfit("is not a number");

/** The kinds of value that a type's converter can make something of. */
export function convertedKinds({ kind }: ScalarType, declared: boolean): number {
  const texts = declared ? Kind.TEXTS : 0;
  switch (kind) {
    case "int":
    case "bigint":
    case "double":
    case "decimal":
      return Kind.NUMBERS | Kind.CELL_NUMBERS | texts;
    case "boolean":
      return Kind.maskOf(Kind.BOOLEAN, Kind.CELL_BOOLEAN) | texts;
    case "binary":
      return Kind.maskOf(Kind.BINARY) | texts;
    case "date":
    case "timestamp":
      return ANY_VALUE & ~(Kind.OBJECTS | Kind.ARRAYS);
    case "string":
    case "json":
      return ANY_VALUE;
  }
}

function numberConverter(type: ScalarType, { declared, decimalComma }: ScalarOptions): ScalarConverter {
  const readable = convertedKinds(type, declared);
  const inexact = new Misfit(`does not fit ${formatType(type)} exactly`);
  const otherMark = new Misfit(
    decimalComma
      ? 'has a point, but the file writes decimals with a comma; set source.decimal to "." if that is wrong'
      : 'has a comma, which could mark decimals or thousands; for a CSV with decimal commas set source.decimal to ","',
  );

  function toDouble(text: string, kind: number): string | Misfit {
    if (kind === Kind.FRACTION || kind === Kind.INTEGER || NOT_FINITE.test(text)) return text;
    const decimal = parseDecimal(text);
    if (!decimal) return NOT_A_NUMBER;
    if (!inDoubleRange(text, decimal)) return new Misfit("is out of the range of a double");
    const isWide = kind === Kind.WIDE_INTEGER || kind === Kind.CELL_WIDE_INTEGER;
    const rounds = isWide ? !doubleHoldsInteger(text) : kind === Kind.HUGE_INTEGER || kind === Kind.UNFIT_FRACTION;
    if (rounds && !declared) return inexact;
    return Object.is(Number(text), -0) ? "-0.0" : String(Number(text));
  }

  return (written, kind) => {
    if (!Kind.isIn(readable, kind)) return NOT_A_NUMBER;
    let text = written;
    if (Kind.isIn(Kind.TEXTS, kind)) {
      text = text.trim();
      if (text.includes(decimalComma ? "." : ",") && /^[+-]?[\d.,]+$/.test(text)) return otherMark;
      if (decimalComma) text = text.replace(",", ".");
    }
    if (type.kind === "double") return toDouble(text, kind);
    if (type.kind !== "decimal" && SHORT_INTEGER.test(text)) return text;
    const decimal = parseDecimal(text);
    if (!decimal) return NOT_A_NUMBER;
    if (type.kind === "decimal") return toFixed(decimal, type.precision, type.scale) ?? inexact;
    const integer = toFixed(decimal, 19, 0);
    return integer !== undefined && fitsBits(integer, type.kind === "int" ? 32 : 64) ? integer : inexact;
  };
}

function booleanConverter({ declared }: ScalarOptions): ScalarConverter {
  const readable = convertedKinds({ kind: "boolean" }, declared);
  const misfit = new Misfit("is not true or false");
  return (text, kind) => {
    const word = Kind.isIn(readable, kind) ? text.trim().toLowerCase() : "";
    return word === "true" || word === "false" ? word : misfit;
  };
}

function binaryConverter({ declared }: ScalarOptions): ScalarConverter {
  const readable = convertedKinds({ kind: "binary" }, declared);
  const misfit = new Misfit("is not base64");
  return (text, kind) => {
    if (kind === Kind.BINARY) return text;
    if (!Kind.isIn(readable, kind)) return misfit;
    // Node's decoder skips what it doesn't know, so only a round trip shows that nothing was skipped.
    const padded = Buffer.from(text, "base64").toString("base64");
    return text === padded || text === padded.replace(/=+$/, "") ? padded : misfit;
  };
}

function timeConverter(type: "date" | "timestamp", options: ScalarOptions): ScalarConverter {
  const asWritten = timeParser(type, options, options.warn);
  if (!options.patterns) return asWritten;
  const standard = timeParser(type, {}, options.warn);
  return (text, kind) => (kind === Kind.TIME ? standard : asWritten)(text);
}

export function scalarConverter(type: ScalarType, options: ScalarOptions): ScalarConverter {
  switch (type.kind) {
    case "string":
    case "json":
      return (text) => text;
    case "boolean":
      return booleanConverter(options);
    case "binary":
      return binaryConverter(options);
    case "date":
    case "timestamp":
      return timeConverter(type.kind, options);
    case "int":
    case "bigint":
    case "double":
    case "decimal":
      return numberConverter(type, options);
  }
}
