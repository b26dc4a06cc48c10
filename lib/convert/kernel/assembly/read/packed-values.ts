// The scalars of packed records. One whose column has its own type goes there without becoming text.
import {
  MEANS_DATE,
  MEANS_DECIMAL,
  MEANS_INSTANT,
  MEANS_ITSELF,
  MEANS_OTHER,
  PACKED_BOOLEAN,
  PACKED_BYTES,
  PACKED_DOUBLE,
  PACKED_ENUM,
  PACKED_FIXED,
  PACKED_FLOAT,
  PACKED_INT32,
  PACKED_INT64,
  PACKED_NULL,
  PACKED_STRING,
  PACKED_VARINT,
} from "../../../../formats/packed/codes";
import { BINARY, BOOLEAN, FRACTION, INTEGER, STRING, UNFIT_FRACTION } from "../../../../schema/kind-numbers";
import { BYTES, DECIMAL, DOUBLE, FLAG, HAS_RULES, READS_ISO, WHOLE } from "../../codes";
import { byteAt } from "../memory/bytes";
import { decimalLow, scaleExactly } from "../text/decimals";
import { numberKind, setNumber } from "../text/numbers";
import { FIRST_DAY, LAST_DAY, MICROS_IN_A_DAY, NOT_A_TIME } from "../time/calendar";
import { countToMicros, readOffset } from "../time/iso";
import { pushDecimal, pushValue, textValue } from "../write/tape";
import { countValue } from "./counts";
import { addWeight, chooseMember, cursor, isUnsound, Layout, readVarint, takeBytes, takeString } from "./layout";
import { isIn, Reader, shapeOf } from "./reader";
import { isWithinLimits } from "./rules";
import { settleTime, takeScalar, toWhole } from "./values";

/** Of the scalar that was passed last: its bits, or its bytes as a value for the tape. */
let bits: u64 = 0;

/** Passes a value that is no container, and checks it. */
export function passScalar(layout: Layout): bool {
  const encoding = layout.encoding;
  if (encoding == PACKED_STRING) bits = textValue(inline.always(takeString()), cursor);
  else if (encoding == PACKED_VARINT) bits = readVarint();
  else if (encoding == PACKED_DOUBLE || encoding == PACKED_INT64) bits = load<u64>(takeBytes(8));
  else if (encoding == PACKED_INT32) bits = <i64>load<i32>(takeBytes(4));
  else if (encoding == PACKED_FLOAT) bits = reinterpret<u64>(<f64>load<f32>(takeBytes(4)));
  else if (encoding == PACKED_BOOLEAN) return (bits = byteAt(takeBytes(1))) <= 1 && !isUnsound;
  else if (encoding == PACKED_ENUM) {
    const symbol = chooseMember(layout);
    if (!symbol) return false;
    bits = textValue(symbol.text, symbol.text + symbol.size);
    addWeight(<u64>symbol.size * 6);
  } else if (encoding != PACKED_NULL) {
    bits = textValue(takeBytes(encoding == PACKED_FIXED ? layout.size : readVarint()), cursor);
    addWeight((bits >> 32) * 3 + layout.places);
  }
  return !isUnsound;
}

/** The rules are judged on a value's text, which only the host can spell. */
function takesUnruled(reader: Reader, kind: i32): bool {
  return isIn(reader.kinds, kind) && (reader.flags & HAS_RULES) == 0;
}

/** Takes `value` times ten to the `power`. */
function takeExactNumber(reader: Reader, value: i64, power: i32, repetition: u32): bool {
  setNumber(value, power);
  const kind = numberKind;
  if (!isIn(reader.kinds, kind) || (kind == UNFIT_FRACTION && reader.counts != 0)) return false;
  const shape = shapeOf(reader);
  const isSmall = kind == INTEGER && power == 0;
  if (reader.flags & HAS_RULES) {
    if (!isSmall || !isWithinLimits(reader, <f64>value) || value % reader.multiple != 0) return false;
  }
  if (shape.type == DOUBLE && isSmall) pushValue(shape, repetition, reinterpret<u64>(<f64>value));
  else if (shape.type == WHOLE && toWhole(shape)) pushValue(shape, repetition, decimalLow);
  else if (shape.type == DECIMAL && scaleExactly(reader.precision, reader.scale)) pushDecimal(shape, repetition);
  else return false;
  countValue(reader, kind);
  return true;
}

/** The bytes are an integer in two's complement, the most significant first. Those past 64 bits are left to the host. */
function takeDecimalBytes(reader: Reader, layout: Layout, repetition: u32): bool {
  const start = <usize>bits;
  const end = start + <usize>(bits >> 32);
  let value: i64 = start < end ? load<i8>(start) : 0;
  for (let at = start + 1; at < end; at++) {
    if (value >> 55 != value >> 63) return false;
    value = (value << 8) | byteAt(at);
  }
  return takeExactNumber(reader, value, -layout.places, repetition);
}

function takeTime(reader: Reader, layout: Layout, repetition: u32): bool {
  if (!takesUnruled(reader, STRING) || (reader.flags & READS_ISO) == 0) return false;
  const count = <i64>bits;
  let wall = countToMicros(<u64>(count < 0 ? -count : count), count < 0, 6 - layout.places);
  if (layout.meaning == MEANS_DATE) wall = count < FIRST_DAY || count > LAST_DAY ? NOT_A_TIME : count * MICROS_IN_A_DAY;
  if (layout.meaning == MEANS_INSTANT) readOffset(0, 0);
  const value = settleTime(reader, wall);
  if (value == NOT_A_TIME) return false;
  countValue(reader, STRING);
  pushValue(shapeOf(reader), repetition, value);
  return true;
}

function takeBits(reader: Reader, kind: i32, type: i32, repetition: u32): bool {
  if (!takesUnruled(reader, kind) || shapeOf(reader).type != type) return false;
  countValue(reader, kind);
  pushValue(shapeOf(reader), repetition, bits);
  return true;
}

/** Takes the scalar that was passed last, which isn't null. False if it has to be spelt as JSON first. */
export function takePassed(reader: Reader, layout: Layout, repetition: u32): bool {
  const encoding = layout.encoding;
  const meaning = layout.meaning;
  if (encoding == PACKED_STRING || encoding == PACKED_ENUM) {
    if (!isIn(reader.plain, STRING)) {
      return takeScalar(reader, STRING, <usize>bits, <usize>bits + <usize>(bits >> 32), repetition);
    }
    countValue(reader, STRING);
    pushValue(shapeOf(reader), repetition, bits);
    return true;
  }
  if (meaning == MEANS_OTHER) return false;
  if (encoding == PACKED_BOOLEAN) return takeBits(reader, BOOLEAN, FLAG, repetition);
  if (encoding == PACKED_DOUBLE || encoding == PACKED_FLOAT) {
    // As text, a NaN loses its sign and its payload.
    if (isNaN(reinterpret<f64>(bits))) bits = reinterpret<u64>(NaN);
    return takeBits(reader, FRACTION, DOUBLE, repetition);
  }
  if (encoding == PACKED_BYTES || encoding == PACKED_FIXED) {
    if (meaning == MEANS_DECIMAL) return takeDecimalBytes(reader, layout, repetition);
    return takeBits(reader, BINARY, BYTES, repetition);
  }
  if (meaning == MEANS_ITSELF || meaning == MEANS_DECIMAL)
    return takeExactNumber(reader, bits, -layout.places, repetition);
  return takeTime(reader, layout, repetition);
}
