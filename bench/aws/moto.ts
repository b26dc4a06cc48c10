// moto, an emulator of AWS, on loopback. The tests, the benchmark and the chaos run share it.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, existsSync, readFileSync } from "node:fs";
import { devNull } from "node:os";
import { join } from "node:path";
import { packageRoot } from "../../lib/package-root";

export interface Moto {
  url: string;
  /** Points the AWS SDK at it, and away from every real account. */
  env: Record<string, string>;
  stop(): Promise<void>;
}

/** The path of a program in the virtual environment, which is made on first use. */
export function pythonTool(name: string): string {
  const [venv, pinned] = [join(packageRoot(), ".venvs/aws"), join(packageRoot(), "test/aws/requirements.txt")];
  const installed = join(venv, "installed.txt");
  if (!existsSync(installed) || !readFileSync(installed).equals(readFileSync(pinned))) {
    execFileSync("python3", ["-m", "venv", "--clear", venv], { stdio: "inherit" });
    execFileSync(join(venv, "bin/pip"), ["install", "--quiet", "--requirement", pinned], { stdio: "inherit" });
    copyFileSync(pinned, installed);
  }
  return join(venv, "bin", name);
}

export function awsEnv(endpoint: string): Record<string, string> {
  return {
    AWS_ENDPOINT_URL: endpoint,
    AWS_ACCESS_KEY_ID: "dummy",
    AWS_SECRET_ACCESS_KEY: "dummy",
    AWS_REGION: "us-east-1",
    AWS_CONFIG_FILE: devNull,
    AWS_SHARED_CREDENTIALS_FILE: devNull,
    AWS_EC2_METADATA_DISABLED: "true",
  };
}

export async function startMoto(): Promise<Moto> {
  const program = pythonTool("python");
  const server = spawn(program, [join(packageRoot(), "bench/aws/serve_moto.py")], {
    env: { PATH: process.env.PATH, ...awsEnv("http://127.0.0.1:9") },
    stdio: ["pipe", "pipe", "inherit"],
  });
  const exited = once(server, "exit");
  const [port] = (await Promise.race([once(server.stdout, "data"), exited])) as unknown[];
  if (!Buffer.isBuffer(port)) throw new Error("moto did not start. Remove .venvs/aws, and try again.");
  const url = `http://127.0.0.1:${parseInt(port.toString())}`;
  return {
    url,
    env: awsEnv(url),
    async stop() {
      server.stdin.end();
      await exited;
    },
  };
}
