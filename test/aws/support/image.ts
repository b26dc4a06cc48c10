// Follows the Dockerfile without Docker: its files in an empty folder, and its command as an ordinary user.
import { spawn } from "node:child_process";
import { chmodSync, copyFileSync, cpSync, existsSync, mkdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../../support/synth";

const NOBODY = 65534;

/** Stands in for `npm install`, which would need the registry: copies the pinned packages and those that they need. */
function install(folder: string, from: string) {
  const { dependencies, optionalDependencies } = JSON.parse(readFileSync(join(from, "package.json"), "utf8"));
  for (const name of Object.keys({ ...dependencies, ...optionalDependencies })) {
    const source = join(ROOT, "node_modules", name);
    if (!existsSync(source) && name in (optionalDependencies ?? {})) continue;
    cpSync(source, join(folder, "node_modules", name), { recursive: true });
    install(folder, source);
  }
}

export function assembleImage(context: string, folder: string) {
  const app = join(folder, "app");
  mkdirSync(app);
  const image = { env: {}, user: "root", command: [] as string[] };
  for (const line of readFileSync(join(context, "Dockerfile"), "utf8").split("\n")) {
    const [verb, ...words] = line.split(" ").filter((word) => !word.startsWith("--"));
    if (verb === "COPY") {
      const target = words.pop()!;
      for (const name of words)
        cpSync(join(context, name), join(app, target, target.endsWith("/") ? name : ""), { recursive: true });
    }
    if (verb === "RUN") install(app, app);
    if (verb === "ENV")
      Object.assign(image.env, Object.fromEntries(words.map((word) => word.replace("=/app", `=${app}`).split("="))));
    if (verb === "USER") image.user = words[0]!;
    if (verb === "CMD") image.command = JSON.parse(words.join(" "));
  }
  // Node itself may be in a folder that only this user can enter.
  copyFileSync(process.execPath, join(folder, "node"));
  chmodSync(folder, 0o755);
  const uid = process.getuid!() === 0 && image.user !== "root" ? NOBODY : undefined;
  const [program, ...args] = image.command;
  return {
    user: image.user,
    start: (env: object) =>
      spawn(join(folder, program!), args, { cwd: app, uid, gid: uid, env: { ...image.env, ...env } }),
  };
}

export type Image = ReturnType<typeof assembleImage>;
