// The files and the process of the embedded server.
import type { ChildProcess } from "node:child_process";
import {
  closeSync,
  existsSync,
  mkdtempSync,
  openSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { hostname, tmpdir } from "node:os";
import { join } from "node:path";
import { OutageError } from "../../errors";
import { isSameFile } from "../../real-paths";
import { isRunning, namespaceOf, pidSpace } from "../../processes";
import { type Launcher, makeLauncher } from "./launcher";
import { type Lock, readHolder, writeHolder } from "./lock";
import { templatePath, unpackTemplate } from "./template";

export const USER = "lakeledger";
const NEW_CLUSTER = ["-U", USER, "--auth=trust", "--encoding=UTF8", "--locale=C", "--wal-segsize=4"];
const UNFINISHED = "creating-";
const SOCKET_PREFIX = "lakeledger-pg-";
const MAX_LOG_BYTES = 2 ** 20;

export interface Server {
  pid: number;
  socketFolder: string;
  isReady: boolean;
  /** It runs in another container or on another machine, so `pid` means nothing here. */
  isForeign: boolean;
  /** It would see the same temporary folder as this process. */
  sharesMounts: boolean;
  host: string;
}

export function dataFolderOf(stateFolder: string): string {
  return join(stateFolder, "postgres");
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

/**
 * Builds the cluster, unless it is there, and then returns the launcher that did. It is built aside, so that a kill
 * leaves no half of one.
 */
export async function createCluster(stateFolder: string, lock: Lock, isBare = false): Promise<Launcher | undefined> {
  const dataFolder = dataFolderOf(stateFolder);
  if (existsSync(dataFolder)) return undefined;
  const launcher = makeLauncher(stateFolder, dataFolder);
  for (const name of lock.isEnforced ? readdirSync(stateFolder) : []) {
    if (name.startsWith(UNFINISHED)) rmSync(join(stateFolder, name), { recursive: true, force: true, maxRetries: 5 });
  }
  const aside = mkdtempSync(join(stateFolder, UNFINISHED));
  try {
    launcher.hand(aside);
    const isUnpacked = !isBare && unpackTemplate(launcher, templatePath(launcher), aside);
    await initdb(launcher, aside, isUnpacked ? ["--sync-only"] : NEW_CLUSTER);
    renameSync(aside, dataFolder);
    return launcher;
  } catch (error) {
    rmSync(aside, { recursive: true, force: true });
    if (!existsSync(dataFolder)) throw error;
    return undefined;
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

interface PidFile extends Pick<Server, "pid" | "socketFolder" | "isReady"> {
  path: string;
  text: string;
  dataFolder: string;
}

function readPidFile(stateFolder: string): PidFile | undefined {
  const path = join(dataFolderOf(stateFolder), "postmaster.pid");
  const text = readIfThere(path) ?? "";
  const [pid, dataFolder, , , socketFolder = "", , , state = ""] = text.split("\n");
  if (!dataFolder) return undefined;
  return { path, text, dataFolder, pid: Number(pid), socketFolder, isReady: state.startsWith("ready") };
}

/** The server that was started under this folder's lock. It is alive only if the lock is held. */
export function findServer(stateFolder: string): Server | undefined {
  const [file, holder] = [readPidFile(stateFolder), readHolder(stateFolder)];
  if (!file || !holder || holder.isCopied || holder.socketFolder !== file.socketFolder) return undefined;
  const isForeign = holder.pids !== pidSpace();
  return { ...file, host: holder.host, isForeign, sharesMounts: !isForeign && holder.mounts === namespaceOf("mnt") };
}

function ownServer(file: PidFile): Server {
  return { ...file, host: hostname(), isForeign: false, sharesMounts: true };
}

/** The server that `startServer` gave, once it has made itself known. */
export function startedServer(stateFolder: string, child: ChildProcess): Server | undefined {
  const file = readPidFile(stateFolder);
  return file && file.pid === child.pid ? ownServer(file) : undefined;
}

/** Goes by the process id, for a server that holds no lock: version 0.1 started it, or there are no locks here. */
function findUnlockedServer(stateFolder: string, file: PidFile): Server | undefined {
  const { path, pid, dataFolder } = file;
  // After a reboot the id may be another program's. In a copy of a lake it is that of the original's server.
  const command = readIfThere(`/proc/${pid}/cmdline`);
  const served = existsSync(`/proc/${pid}/cwd/postmaster.pid`) ? `/proc/${pid}/cwd` : dataFolder;
  const isOwn = !existsSync(served) || isSameFile(served, dataFolderOf(stateFolder));
  if (isOwn && isRunning(pid) && (command === undefined || command.includes("postgres"))) return ownServer(file);
  if (readIfThere(path) !== file.text) return undefined;
  if (!isOwn) rmSync(path, { force: true });
  // The rest of the file stays: it lets Postgres see whether children of the dead server are still writing.
  else writeFileSync(path, file.text.replace(/^\d+/, String(2 ** 31 - 1)));
  return undefined;
}

/** For whoever has the lock. Clears what a dead server has left, or else returns one that runs without the lock. */
export function clearDeadServer(stateFolder: string, { isEnforced }: Lock): Server | undefined {
  const [file, holder] = [readPidFile(stateFolder), readHolder(stateFolder)];
  if (!file) return undefined;
  if (holder?.socketFolder !== file.socketFolder) return findUnlockedServer(stateFolder, file);
  const isNear = holder.pids === pidSpace();
  if (!isEnforced && !holder.isCopied) {
    const hasRebooted = holder.host === hostname() && holder.pids.split("/")[0] !== pidSpace().split("/")[0];
    return isNear || hasRebooted ? findUnlockedServer(stateFolder, file) : findServer(stateFolder);
  }
  if (isNear && !holder.isCopied) removeSocketFolder(file.socketFolder);
  rmSync(file.path, { force: true });
  return undefined;
}

export function logPath(stateFolder: string): string {
  return join(stateFolder, "postgres.log");
}

/** Starts a server that outlives this process, and has the lock. It listens only on a socket in a private folder. */
export function startServer(stateFolder: string, lock: Lock, launcher?: Launcher): ChildProcess {
  const dataFolder = dataFolderOf(stateFolder);
  launcher ??= makeLauncher(stateFolder, dataFolder);
  // A socket's path may have about 100 bytes.
  const socketFolder = mkdtempSync(join(/^[\w/.-]{1,55}$/.test(tmpdir()) ? tmpdir() : "/tmp", SOCKET_PREFIX));
  launcher.hand(socketFolder);
  writeHolder(lock, { socketFolder, host: hostname(), pids: pidSpace(), mounts: namespaceOf("mnt") });
  const path = logPath(stateFolder);
  const log = openSync(path, (statSync(path, { throwIfNoEntry: false })?.size ?? 0) > MAX_LOG_BYTES ? "w" : "a");
  const settings = ["listen_addresses=", `unix_socket_directories=${socketFolder}`, "max_connections=200", "jit=off"];
  const args = ["-D", dataFolder, "-p", "5432", ...settings.flatMap((setting) => ["-c", setting])];
  const child = launcher.spawn("postgres", args, { detached: true, stdio: ["ignore", log, log, lock.descriptor] });
  closeSync(log);
  child.on("exit", () => removeSocketFolder(socketFolder)).unref();
  return child;
}
