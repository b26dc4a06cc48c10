// What a streaming statement needs follows from the shape of its rows, not from their number.
import { availableParallelism } from "node:os";
import type { Engine } from "../duckdb/engine";
import { storedType } from "../duckdb/sql";
import { sumOf } from "../lists";
import { leavesOf } from "../schema/types";

const MIB = 2 ** 20;
// For one thread, measured on DuckDB 1.5. It reserves blocks for each column, and touches only part of them.
const RESERVED_FOR_A_LEAF = 2 * MIB;
const USED_BY_A_LEAF = 0.4 * MIB;
const USED_BY_ANY_THREAD = 100 * MIB;
const ROOM_FOR_THREADS = 800 * MIB;

const limits = new WeakMap<Engine, { base: number; extra: number }>();

export async function leavesOfQuery(engine: Engine, select: string): Promise<number> {
  const types = await engine.withConnection(async (c) =>
    (await c.run(`SELECT * FROM (${select}) LIMIT 0`)).columnTypes(),
  );
  return sumOf(types, (type) => leavesOf(storedType(type)).length);
}

/**
 * Returns how many threads may work on rows of so many leaves, and raises DuckDB's memory limit by what they will
 * reserve. The limit is there to make sorts spill, and would otherwise refuse wide rows that fit in memory well.
 */
export async function makeRoom(engine: Engine, leaves: number): Promise<number> {
  const used = USED_BY_ANY_THREAD + leaves * USED_BY_A_LEAF;
  const threads = Math.max(1, Math.min(availableParallelism(), Math.floor(ROOM_FOR_THREADS / used)));
  const extra = threads * leaves * RESERVED_FOR_A_LEAF;
  if (!limits.has(engine)) {
    const [row] = await engine.rows<{ bytes: string }>(
      "SELECT parse_formatted_bytes(current_setting('memory_limit')) AS bytes",
    );
    if (!limits.has(engine)) limits.set(engine, { base: Number(row!.bytes), extra: 0 });
  }
  const limit = limits.get(engine)!;
  // It is never lowered, because another batch may be using the room.
  if (extra > limit.extra) {
    limit.extra = extra;
    await engine.run(`SET memory_limit = '${Math.ceil((limit.base + extra) / MIB)}MiB'`);
  }
  return threads;
}
