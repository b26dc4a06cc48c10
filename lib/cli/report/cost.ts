// What a dataset would have cost on AWS, worked out from the ledger.
import type { SizeClass } from "../../ledger/figures";
import { sumOf } from "../../lists";
import type { DatasetReport } from "../../read/report";
import { formatBytes, formatCount, formatDuration } from "../terminal";

/** In US dollars, for us-east-1, on demand. */
const PRICES = {
  vcpuHour: 0.04048,
  memoryGbHour: 0.004445,
  thousandWrites: 0.005,
  thousandReads: 0.0004,
  gbMonth: 0.023,
};
const WORKER = { vcpus: 2, memoryGb: 4 };

export interface CostLine {
  item: string;
  amount: string;
  price: string;
  dollars: number;
}

export function total(classes: SizeClass[], what: "files" | "bytes"): number {
  return sumOf(classes, (one) => one[what]);
}

export function estimateCost({
  dataset,
  status,
  effort,
  sizes,
}: DatasetReport): Record<"soFar" | "monthly", CostLine[]> {
  const inputs = status.SUCCEEDED + status.SKIPPED + status.SUPERSEDED + status.QUARANTINED;
  const archived = dataset.source.archive ? inputs - status.QUARANTINED : 0;
  // An output is staged and then copied. Archiving looks at both keys, then copies.
  const [writes, reads] = [2 * effort.outputs + archived, inputs + 2 * archived];
  const hourly = WORKER.vcpus * PRICES.vcpuHour + WORKER.memoryGb * PRICES.memoryGbHour;
  const requests = (item: string, count: number, price: number): CostLine => ({
    item,
    amount: formatCount(count),
    price: `$${price} per 1,000`,
    dollars: (count / 1000) * price,
  });
  const storage = (item: string, bytes: number): CostLine => ({
    item,
    amount: formatBytes(bytes),
    price: `$${PRICES.gbMonth} per GiB a month`,
    dollars: (bytes / 2 ** 30) * PRICES.gbMonth,
  });
  return {
    soFar: [
      {
        item: `Fargate workers of ${WORKER.vcpus} vCPUs and ${WORKER.memoryGb} GB`,
        amount: formatDuration(effort.workerSeconds),
        price: `$${PRICES.vcpuHour} per vCPU-hour, $${PRICES.memoryGbHour} per GB-hour`,
        dollars: (effort.workerSeconds / 3600) * hourly,
      },
      requests("S3 writes and copies", writes, PRICES.thousandWrites),
      requests("S3 reads", reads, PRICES.thousandReads),
    ],
    monthly: [
      storage("Parquet and dead letters in S3", total([...sizes.parquet, ...sizes.deadLetters], "bytes")),
      storage("Raw files in S3", total(sizes.raw, "bytes") + status.backlog_bytes),
    ],
  };
}

export function formatDollars(lines: CostLine[]): string {
  const dollars = sumOf(lines, (line) => line.dollars);
  if (dollars > 0 && dollars < 0.005) return "< $0.01";
  return `$${dollars.toLocaleString("en-US", { minimumFractionDigits: 2, maximumFractionDigits: 2 })}`;
}
