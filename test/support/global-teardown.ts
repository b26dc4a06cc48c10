import { rmSync } from "node:fs";

export default async function teardown() {
  const { postgres, folder } = globalThis.testServer;
  await postgres.release();
  rmSync(folder, { recursive: true, force: true });
}
