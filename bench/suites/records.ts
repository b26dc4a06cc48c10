import { duckdbCopy, lakeledger } from "../contenders";
import { discard } from "../inputs";
import { chats } from "../records/chats";
import { dynamodb } from "../records/dynamodb";
import { embeddings } from "../records/embeddings";
import { recordInput } from "../records/kind";
import { logs } from "../records/logs";
import { orders } from "../records/orders";
import { trail } from "../records/trail";
import { type Bench, race } from "../suite";

/** Six kinds of record, each with the config that it needs. */
export async function records(bench: Bench): Promise<void> {
  const ratios: number[] = [];
  for (const [name, kind] of Object.entries({ orders, logs, dynamodb, chats, trail, embeddings })) {
    const input = recordInput(bench, name, kind);
    const { title, digest } = kind;
    const [theirs, ours] = await race(bench, title, [
      { ...duckdbCopy("DuckDB, schema given", input, (files) => kind.select(files), kind.partitionBy), digest },
      { ...lakeledger("lakeledger run", input, kind.yaml, kind.source), digest },
    ]);
    discard(bench, input);
    ratios.push(ours.seconds / theirs.seconds);
    bench.atMost(`${title} / DuckDB`, ratios.at(-1)!, 0.9);
    bench.atMost(`peak GB, ${name}`, ours.peakGb, 0.75);
  }
  const product = ratios.reduce((all, ratio) => all * ratio);
  bench.atMost("Those six, as a geometric mean", product ** (1 / ratios.length), 0.65);
}
