const DAY = 86_400_000;
// Offsets are looked up for each quarter of an hour, the grain at which zones have changed since the 1970s.
const GRAIN = 900_000;
const CACHE_SIZE = 100_000;

interface Zone {
  format: Intl.DateTimeFormat;
  offsets: Map<number, number>;
}

const zones = new Map<string, Zone>();

function findZone(name: string): Zone | undefined {
  if (!zones.has(name)) {
    try {
      const format = new Intl.DateTimeFormat("en-US", { timeZone: name, timeZoneName: "longOffset" });
      zones.set(name, { format, offsets: new Map() });
    } catch {
      return undefined;
    }
  }
  return zones.get(name);
}

/** Milliseconds east of UTC for `Z`, `UTC`, `+05:30` and the like. Undefined for anything else. */
function fixedOffset(zone: string): number | undefined {
  const match = /^(?:Z|UTC?|GMT)?(?:([+-])([01]\d)(?::?([0-5]\d))?(?::(\d\d))?)?$/i.exec(zone);
  if (!match) return undefined;
  const [, sign, hours = 0, minutes = 0, seconds = 0] = match;
  return (sign === "-" ? -1000 : 1000) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds));
}

function offsetAt({ format, offsets }: Zone, instant: number): number {
  const slot = Math.floor(instant / GRAIN);
  let offset = offsets.get(slot);
  if (offset === undefined) {
    if (offsets.size >= CACHE_SIZE) offsets.clear();
    offset = fixedOffset(
      format
        .format(slot * GRAIN)
        .replace(/^.*GMT/, "")
        .replace("\u2212", "-"),
    )!;
    offsets.set(slot, offset);
  }
  return offset;
}

export function isZone(name: string): boolean {
  // Abbreviations such as IST and CST each name several zones.
  return name !== "" && (fixedOffset(name) !== undefined || (name.includes("/") && findZone(name) !== undefined));
}

/**
 * The instants at which clocks in a zone showed `wallTime` (given as if it were UTC), earliest first.
 * There is none in the hour that summer time skips, and there are two in the hour that it repeats.
 */
export function instantsOf(wallTime: number, zoneName: string): number[] {
  const fixed = fixedOffset(zoneName);
  if (fixed !== undefined) return [wallTime - fixed];
  const zone = findZone(zoneName);
  if (!zone) return [];
  const candidates = new Set([offsetAt(zone, wallTime - DAY), offsetAt(zone, wallTime + DAY)]);
  return [...candidates].filter((offset) => offsetAt(zone, wallTime - offset) === offset).map((o) => wallTime - o);
}

/** The offset of all the times that a zone's clocks show on a day since 1970. Undefined near a change of the clocks. */
export function steadyOffset(zoneName: string, day: number): number | undefined {
  const fixed = fixedOffset(zoneName);
  const zone = fixed === undefined ? findZone(zoneName) : undefined;
  if (!zone) return fixed;
  const offsets = new Set([-1, 0, 1, 2].map((days) => offsetAt(zone, (day + days) * DAY)));
  return offsets.size === 1 ? [...offsets][0] : undefined;
}
