// moto, an emulator of AWS, on loopback. The tests, the benchmark and the chaos run share it.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { devNull } from "node:os";
import { join } from "node:path";
import { packageRoot } from "../../lib/package-root";
import { virtualEnv } from "../python";

export interface Moto {
  url: string;
  /** Points the AWS SDK at it, and away from every real account. */
  env: Record<string, string>;
  stop(): Promise<void>;
}

/** The path of a program in the virtual environment, which is made on first use. */
export function pythonTool(name: string): string {
  return join(virtualEnv("aws", "test/aws/requirements.txt"), name);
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
