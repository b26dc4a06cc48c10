import { execFileSync, spawnSync } from "node:child_process";
import { mkdirSync, readdirSync, renameSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { pythonTool } from "../../bench/aws/moto";
import manifest from "../../package.json";
import { ELABORATE_CONFIG } from "../support/environments";
import { listFiles, tempFolder, writeFiles } from "../support/files";
import { ROOT, synth } from "../support/synth";

test("the templates pass cfn-lint", () => {
  const folder = tempFolder();
  writeFiles(join(folder, "config"), ELABORATE_CONFIG);
  const all = [
    synth(join(folder, "dev"), "dev"),
    synth(join(folder, "prod"), "prod"),
    synth(join(folder, "own"), "own", join(folder, "config")),
  ];
  // W3005 is a DependsOn that a reference already implies. The CDK writes those itself.
  const options = ["--regions", "eu-west-1", "--ignore-checks", "W3005", "--"];
  const { status, stdout } = spawnSync(pythonTool("cfn-lint"), [...options, ...all.flatMap(({ files }) => files)], {
    encoding: "utf8",
  });
  expect([stdout, status]).toEqual(["", 0]);
}, 900_000);

test("the packed construct synthesises from another CDK app", () => {
  const folder = tempFolder();
  const listing = execFileSync("npm", ["pack", "--ignore-scripts", "--json", "--pack-destination", folder], {
    cwd: ROOT,
    encoding: "utf8",
  });
  execFileSync("tar", ["xzf", JSON.parse(listing.slice(listing.indexOf("[")))[0].filename], { cwd: folder });
  mkdirSync(join(folder, "node_modules"));
  renameSync(join(folder, "package"), join(folder, "node_modules/lakeledger"));
  for (const name of Object.keys({ ...manifest.dependencies, ...manifest.peerDependencies })) {
    mkdirSync(dirname(join(folder, "node_modules", name)), { recursive: true });
    symlinkSync(join(ROOT, "node_modules", name), join(folder, "node_modules", name));
  }
  writeFiles(join(folder, "config"), ELABORATE_CONFIG);
  const app = `
    const { App, Stack } = require("aws-cdk-lib");
    const { Lakeledger } = require("lakeledger/cdk");
    const app = new App({ outdir: "out" });
    new Lakeledger(new Stack(app, "Theirs"), "Lake", { environment: "own" });
    app.synth();`;
  execFileSync(process.execPath, ["-e", app], { cwd: folder, stdio: "pipe" });
  expect(readdirSync(join(folder, "out"))).toContain("Theirs.template.json");
  const assets = listFiles(join(folder, "out")).map((path) => path.replace(/^asset\.\w+\//, ""));
  expect(assets).toEqual(
    expect.arrayContaining([
      "Dockerfile",
      "worker.js",
      "lambdas.js",
      "sql/001_ledger.sql",
      "config/tables/latest.yaml",
    ]),
  );
});
