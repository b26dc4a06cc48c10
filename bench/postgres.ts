// A Postgres of the run's own, which comes back at the same address after a crash.
import type { ChildProcess } from "node:child_process";
import { once } from "node:events";
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Client } from "pg";
import { USER } from "../lib/ledger/embedded/cluster";
import { makeLauncher } from "../lib/ledger/embedded/launcher";
import { createEmbeddedPostgres } from "../lib/ledger/embedded/server";

export interface Postgres {
  /** Returns its URL. */
  newDatabase(name: string): Promise<string>;
  dropDatabase(name: string): Promise<void>;
  /** Stops it without a checkpoint, so that it has to recover from its log, and starts it again. */
  crash(): Promise<void>;
  stop(): Promise<void>;
}

const PATIENCE_MS = 120_000;

export async function startPostgres(folder: string): Promise<Postgres> {
  const [data, sockets] = [join(folder, "postgres"), join(folder, "s")];
  const launcher = makeLauncher(folder, data);
  await createEmbeddedPostgres(folder, { isBare: true });
  mkdirSync(sockets);
  launcher.hand(sockets);
  const urlOf = (database: string): string => `postgres://${USER}@localhost/${database}?host=${sockets}`;
  let server: ChildProcess;

  async function execute(sql: string): Promise<void> {
    const client = new Client(urlOf("postgres")).on("error", () => {});
    await client.connect();
    await client.query(sql).finally(() => client.end());
  }

  async function start(): Promise<void> {
    const settings = ["-c", "listen_addresses=", "-c", `unix_socket_directories=${sockets}`, "-c", "jit=off"];
    server = launcher.spawn("postgres", ["-D", data, ...settings], { stdio: "ignore" });
    for (const deadline = Date.now() + PATIENCE_MS; ; await sleep(50)) {
      try {
        return await execute("SELECT");
      } catch (error) {
        if (Date.now() > deadline || server.exitCode !== null) throw error;
      }
    }
  }

  async function stop(): Promise<void> {
    if (server.kill("SIGQUIT")) await once(server, "exit");
  }

  await start();
  return {
    stop,
    crash: () => stop().then(start),
    dropDatabase: (name) => execute(`DROP DATABASE ${name} WITH (FORCE)`),
    newDatabase: (name) => execute(`CREATE DATABASE ${name}`).then(() => urlOf(name)),
  };
}
