// Patterns, epochs and zones.
import type { Random } from "../../../bench/events";
import { MONTHS } from "../../../lib/schema/time-patterns";
import { expectAgreement, randomFor, RUNS } from "./differential";
import { digits, type Maker, mostly, mutate, oneOf, quoted } from "./values";

const PIECES = [..."0123456789", ..."-+:./ TtZzaPM,\u202f", "00", "13", "31", "60", "UTC", "GMT+1"];
const zone = oneOf("Z", "z", "+01:00", "-0530", "+14", "UTC", "GMT+02:00", "-19:59", "+20:00");

/** A time, with each of its parts put in place of a name in braces. Many are near a change of the clocks. */
function spelt(template: string): Maker {
  return (random) => {
    const year = random.among([2024, 2024, 2024, 2025, 1999, 2100, 1900, 1, 9999]);
    const [month, day] = random.chance(0.1)
      ? random.among([
          [3, 31],
          [10, 27],
          [2, 29],
          [12, 31],
          [1, 1],
        ])
      : [1 + random.below(12), 1 + random.below(28)];
    const hour = random.below(24);
    const two = (value: number) => String(value).padStart(2, "0");
    const name = MONTHS[month - 1];
    const parts = {
      ...{ yyyy: String(year).padStart(4, "0"), yy: two(year % 100), MM: two(month), M: month, dd: two(day), d: day },
      ...{ MMM: name.slice(0, 3).toUpperCase(), MMMM: name, D: random.below(368), HH: two(hour), h: hour % 13 },
      ...{ a: random.among(["AM", "pm"]), mm: two(random.below(60)), ss: two(random.below(60)), zone: zone(random) },
      ...{
        SSS: digits(random, 1 + random.below(3)),
        n: digits(random, 1 + random.below(10)) + "0".repeat(random.below(3)),
      },
    };
    return template.replace(/\{(\w+)\}/g, (_, key) => String(parts[key]));
  };
}

function epoch(random: Random) {
  const whole = digits(random, random.among([1, 9, 10, 10, 11, 12, 13, 13, 14, 16, 17, 18, 19]));
  return `${random.chance(0.1) ? "-" : ""}${whole}${random.among(["", "", "", ".5", ".123456", ".1234567", "e2", "e-3"])}`;
}

const standard = quoted(
  oneOf(
    ...["{yyyy}-{MM}-{dd}", "{yyyy}-{MM}-{dd}T{HH}:{mm}:{ss}", "{yyyy}-{MM}-{dd} {HH}:{mm}:{ss}.{n}{zone}"].map(spelt),
    ...[
      "{yyyy}-{MM}-{dd}t{HH}:{mm} {zone}",
      "{yyyy}{MM}{dd}T{HH}{mm}{ss},{n}",
      "Tue, {d} {MMM} {yyyy} {HH}:{mm}:{ss} {zone}",
    ].map(spelt),
  ),
);
const epochs = oneOf(epoch, quoted(epoch));
const CASES: [settings: string, Maker][] = [
  ["type: timestamp", standard],
  ["type: timestamp, timezone: Europe/Berlin", standard],
  ['type: timestamp, timezone: "+05:30"', standard],
  [
    "type: date",
    mostly(
      quoted(oneOf(spelt("{yyyy}-{MM}-{dd}"), spelt("{yyyy}-{MM}-{dd}T00:00:00.0000000{SSS}{zone}"))),
      standard,
      0.2,
    ),
  ],
  [
    "type: timestamp, pattern: dd/MM/yyyy HH:mm:ss, timezone: America/New_York",
    quoted(spelt("{dd}/{MM}/{yyyy} {HH}:{mm}:{ss}")),
  ],
  [
    "type: timestamp, pattern: M/d/yy h:mm a, timezone: Australia/Lord_Howe",
    quoted(spelt("{M}/{d}/{yy} {h}:{mm} {a}")),
  ],
  [`type: timestamp, pattern: "dd/MMM/yyyy:HH:mm:ss Z"`, quoted(spelt("{dd}/{MMM}/{yyyy}:{HH}:{mm}:{ss} {zone}"))],
  [
    `type: timestamp, pattern: "EEE, MMMM d, yyyy[ 'at' HH:mm[:ss[.SSS]]]"`,
    quoted(
      oneOf(
        ...["", " at {HH}:{mm}", " AT {HH}:{mm}:{ss}.{SSS}"].map((time) => spelt(`thurs, {MMMM} {d}, {yyyy}${time}`)),
      ),
    ),
  ],
  [
    `type: timestamp, pattern: "yyyy-MM-dd HH:mm VV"`,
    quoted(
      oneOf(
        ...["Europe/Berlin", "Etc/GMT+5", "+02:00", "UTC"].map((name) => spelt(`{yyyy}-{MM}-{dd} {HH}:{mm} ${name}`)),
      ),
    ),
  ],
  [`type: timestamp, pattern: "yyyy年M月d日"`, quoted(spelt("{yyyy}年{M}月{d}日"))],
  ["type: date, pattern: yyyy.D", oneOf(spelt("{yyyy}.{D}"), quoted(spelt("{yyyy}.{D}")))],
  // The digits can be split in several ways.
  ["type: timestamp, pattern: [yMdH, Mdyyyy]", quoted(oneOf(spelt("{yyyy}{M}{d}{HH}"), spelt("{M}{d}{yyyy}")))],
  [
    "type: date, pattern: [dd/MM/yyyy, MM/dd/yyyy, yyyyMMdd]",
    quoted(oneOf(spelt("{dd}/{MM}/{yyyy}"), spelt("{MM}/{dd}/{yyyy}"), spelt("{yyyy}{MM}{dd}"))),
  ],
  ...["epoch_s", "epoch_ms", "epoch_us", "epoch_ns", "[epoch_ms, epoch_s]", "[epoch_ns, epoch_s, epoch_us]"].map(
    (units) => [`type: timestamp, timezone: Asia/Tokyo, pattern: ${units}`, epochs] as [string, Maker],
  ),
  ["type: timestamp, pattern: [epoch_s, yyyy-MM-dd, yyyyMMdd]", oneOf(epochs, quoted(spelt("{yyyy}-{MM}-{dd}")))],
  [
    "type: date, pattern: [yyyyMMdd, epoch_s]",
    oneOf(spelt("{yyyy}{MM}{dd}"), (random) => String((random.below(40_000) - 9000) * 86_400)),
  ],
];

test.each(CASES)("the kernel and the walker agree: %s", async (settings, maker) => {
  const random = randomFor(settings);
  const value = mostly(maker, () => mutate(maker(random), random, PIECES), 0.3);
  const bytes = Array.from({ length: RUNS * 200 }, () => `{"t":${value(random)}}\n`).join("");
  const { effort, found } = await expectAgreement(
    { name: "a.json", bytes, yaml: `columns: { t: { ${settings} } }` },
    0.95,
  );
  // Only the host knows the names of zones, and any letters beyond ASCII.
  if (!/VV|年/.test(settings))
    expect(effort.values - found.outcome.counts.dead * 2).toBeLessThan(found.outcome.counts.rows / 4);
});
