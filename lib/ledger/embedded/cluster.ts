// The files and the process of the embedded server.
import type { ChildProcess } from "node:child_process";
import {
  closeSync,
  existsSync,
  mkdtempSync,
  openSync,
  readdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { OutageError } from "../../errors";
import { isRunning } from "../../processes";
import { type Launcher, makeLauncher } from "./launcher";
import { packTemplate, templatePath, unpackTemplate } from "./template";

export const USER = "lakeledger";
const NEW_CLUSTER = ["-U", USER, "--auth=trust", "--encoding=UTF8", "--locale=C", "--wal-segsize=4"];
const UNFINISHED = "creating-";
const SOCKET_PREFIX = "lakeledger-pg-";
const MAX_LOG_BYTES = 2 ** 20;

export interface Server {
  pid: number;
  socketFolder: string;
  isReady: boolean;
}

function initdb(launcher: Launcher, folder: string, args: string[]): Promise<void> {
  const child = launcher.spawn("initdb", ["-D", folder, ...args], { stdio: ["ignore", "ignore", "pipe"] });
  let output = "";
  child.stderr?.on("data", (chunk: Buffer) => (output += chunk.toString()));
  return new Promise((resolve, reject) => {
    child.on("error", reject).on("close", (status) => {
      if (status === 0) resolve();
      else reject(new OutageError(`The embedded Postgres could not be created: ${output.trim() || "it was stopped"}`));
    });
  });
}

/** Packs a new cluster for `createCluster` to start from, unless that has been done. */
export async function buildTemplate(): Promise<void> {
  const folder = mkdtempSync(join(tmpdir(), "lakeledger-template-"));
  try {
    const launcher = makeLauncher(folder, join(folder, "none"));
    if (existsSync(templatePath(launcher))) return;
    launcher.hand(folder);
    // initdb would choose by what this machine has. Files in the data folder work on any.
    await initdb(launcher, folder, [...NEW_CLUSTER, "--no-sync", "-c", "dynamic_shared_memory_type=mmap"]);
    packTemplate(folder, templatePath(launcher));
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** Builds the cluster aside and renames it into place, so that a kill or a rival leaves no half of one. */
export async function createCluster(launcher: Launcher, stateFolder: string, dataFolder: string): Promise<void> {
  for (const name of readdirSync(stateFolder)) {
    const isLeftOver = name.startsWith(UNFINISHED) && !isRunning(parseInt(name.slice(UNFINISHED.length)));
    if (isLeftOver) rmSync(join(stateFolder, name), { recursive: true, force: true, maxRetries: 5 });
  }
  const aside = mkdtempSync(join(stateFolder, `${UNFINISHED}${process.pid}-`));
  try {
    launcher.hand(aside);
    await initdb(
      launcher,
      aside,
      unpackTemplate(launcher, templatePath(launcher), aside) ? ["--sync-only"] : NEW_CLUSTER,
    );
    renameSync(aside, dataFolder);
  } catch (error) {
    rmSync(aside, { recursive: true, force: true });
    if (!existsSync(dataFolder)) throw error;
  }
}

function readIfThere(path: string): string | undefined {
  try {
    return readFileSync(path, "utf8");
  } catch {
    return undefined;
  }
}

export function removeSocketFolder(folder: string): void {
  if (folder.includes(SOCKET_PREFIX)) rmSync(folder, { recursive: true, force: true });
}

/** The server that holds the cluster. Clears a lock that Postgres itself would wrongly respect. */
export function findServer(dataFolder: string): Server | undefined {
  const path = join(dataFolder, "postmaster.pid");
  const lock = readIfThere(path);
  const [pidLine, folder, , , socketFolder = "", , , state = ""] = lock?.split("\n") ?? [];
  if (!folder) return undefined;
  const pid = Number(pidLine);
  const server = { pid, socketFolder, isReady: state.startsWith("ready") };
  // After a reboot the id may be another program's. In a copy of a lake it is that of the original's server.
  const command = readIfThere(`/proc/${pid}/cmdline`);
  const isOwn = !existsSync(folder) || realpathSync(folder) === realpathSync(dataFolder);
  if (isOwn && isRunning(pid) && (command === undefined || command.includes("postgres"))) return server;
  if (readIfThere(path) !== lock) return undefined;
  if (isOwn) removeSocketFolder(socketFolder);
  if (isOwn && !existsSync(`/proc/${pid}`) && !isRunning(pid)) return undefined;
  // The rest of the file stays: it lets Postgres see whether children of the dead server are still writing.
  if (isOwn) writeFileSync(path, lock!.replace(/^\d+/, String(2 ** 31 - 1)));
  else rmSync(path, { force: true });
  return undefined;
}

export function logPath(stateFolder: string): string {
  return join(stateFolder, "postgres.log");
}

/** Starts a server that outlives this process. It listens on no port, only on a socket in a private folder. */
export function startServer(launcher: Launcher, stateFolder: string, dataFolder: string): ChildProcess {
  // A socket's path may have about 100 bytes.
  const socketFolder = mkdtempSync(join(/^[\w/.-]{1,55}$/.test(tmpdir()) ? tmpdir() : "/tmp", SOCKET_PREFIX));
  launcher.hand(socketFolder);
  const path = logPath(stateFolder);
  const log = openSync(path, (statSync(path, { throwIfNoEntry: false })?.size ?? 0) > MAX_LOG_BYTES ? "w" : "a");
  const settings = ["listen_addresses=", `unix_socket_directories=${socketFolder}`, "max_connections=200", "jit=off"];
  const args = ["-D", dataFolder, "-p", "5432", ...settings.flatMap((setting) => ["-c", setting])];
  const child = launcher.spawn("postgres", args, { detached: true, stdio: ["ignore", log, log] });
  closeSync(log);
  child.on("exit", () => removeSocketFolder(socketFolder)).unref();
  return child;
}
