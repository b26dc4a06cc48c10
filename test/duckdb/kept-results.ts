// What DuckDB 1.5.6 gives. Stored configs and tables rely on it.

export const ROW = `(SELECT 0 AS zero, [1, 2] AS l, '{"a": {"b": ["x"]}}' AS j, DATE '9999-12-31' AS last_day,
                            TIMESTAMP '2024-01-01 00:00:00.0019' AS t)`;

const ZONED = "TIMESTAMP WITH TIME ZONE";

/** An expression over `ROW`, with its type and its text. */
export const KEPT: [string, string, string | null][] = [
  ["list_transform(l, x -> x + 1)", "INTEGER[]", "[2, 3]"],
  ["list_reduce(l, (a, b) -> a + b)", "INTEGER", "3"],
  ["7 // zero", "INTEGER", null],
  ["7 % zero", "INTEGER", null],
  ["INTERVAL 1 DAY / zero", "INTERVAL", null],
  ["7 / zero", "DOUBLE", "inf"],
  ["['abc' ~ 'b', 'abc' !~ 'b', 'abc' ~ 'a.c']", "BOOLEAN[]", "[false, true, true]"],

  ["j -> 'a' ->> 'b' = '[\"x\"]'", "BOOLEAN", "true"],
  ["j->'a'->'b'->>0 || 'y'", "VARCHAR", "xy"],
  ["j -> 'a' /* ; */ -> 'b' -> 1 ->> 'c' IS NULL", "BOOLEAN", "true"],
  ["list_transform([j], lambda x: x -> 'a' -> 'b' ->> 0 IN ('x'))", "BOOLEAN[]", "[true]"],

  ["concat_ws('|', l, NULL, zero, {a: [1, 2]})", "VARCHAR", "[1, 2]|0|{'a': [1, 2]}"],
  ["CONCAT_WS('|', concat_ws(',', l, l), l[1:1] -- )\n)", "VARCHAR", "[1, 2],[1, 2]|[1]"],
  ["concat_ws('|', *COLUMNS('zero|day'))", "VARCHAR", "0|9999-12-31"],

  ["epoch_ms(t)", "BIGINT", "1704067200001"],
  ["epoch_ms(max(t::TIMESTAMPTZ))", "BIGINT", "1704067200001"],
  ["epoch_ms(TIMESTAMP '1969-12-31 23:59:59.9981')", "BIGINT", "-1"],
  ["epoch_ms(max(zero) + 1500)", "TIMESTAMP", "1970-01-01 00:00:01.5"],
  ["last_day AT TIME ZONE 'CET' + INTERVAL 1 HOUR", ZONED, "9999-12-31 00:00:00+00"],
  ["max(t) AT TIME ZONE 'CET'", ZONED, "2023-12-31 23:00:00.0019+00"],
  ["max(t::TIMESTAMPTZ) AT TIME ZONE 'CET'", "TIMESTAMP", "2024-01-01 01:00:00.0019"],
  ["TIMETZ '01:00:00+02' AT TIME ZONE 'UTC'", "TIME WITH TIME ZONE", "23:00:00+00"],
  ["(NULL AT TIME ZONE 'CET') IS NULL", "BOOLEAN", "true"],
  ["timezone(t)", "BIGINT", "0"],
  ["strptime('2024 01.123456789 +02', '%Y %S.%n %z')", ZONED, "2023-12-31 22:00:01.123457+00"],
  ["concat_ws('', try_strptime('2024 5 UTC', ['%Y %n %Z']))", "VARCHAR", "2024-01-01 00:00:00.5+00"],

  ["round_even(1.25, 1)", "DOUBLE", "1.2"],
  ["roundbankers(2.345::DOUBLE, 2)", "DOUBLE", "2.34"],
  ["[ln(1), log(100), log(2, 8), log2(8), log10(10), sqrt(zero)]", "DOUBLE[]", "[0.0, 2.0, 3.0, 3.0, 1.0, 0.0]"],
  ["[acos(1), asin(0), atanh(0), sin(0), cos(0), tan(0), gamma(3)]", "DOUBLE[]", "[0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 2.0]"],
  ["[log(NULL, zero), log(1, NULL), acos('nan'::DOUBLE)]", "DOUBLE[]", "[NULL, NULL, nan]"],

  // Users sample and shard by it, and `init` picks the values that it looks at.
  ["hash('a', 1)", "UBIGINT", "6250315044274023003"],
];

export const FAILING = [
  ...["ln", "log", "log2", "log10", "cot", "gamma", "lgamma"].map((name) => `${name}(zero)`),
  ...["sqrt", "acos", "asin", "atanh"].map((name) => `${name}(zero - 2)`),
  ...["sin", "cos", "tan"].map((name) => `${name}(1 / zero)`),
  ...["log(2, zero)", "log(zero, 2)", "log(zero + 1, 2)"],
];
