// A real Trino, the engine of Athena, on loopback. Its jars are fetched on first use, and it needs Java 25.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, openSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { writeFiles } from "../../support/files";

const VERSION = "483";
const SOURCES = join(__dirname, "../trino");
const HOME = join(__dirname, `../../../.venvs/trino-${VERSION}`);
const PLUGINS = ["io.trino.plugin.hive.HivePlugin", "io.trino.plugin.iceberg.IcebergPlugin"];

function findJdk() {
  const installed = ["/usr/lib/jvm", "/Library/Java/JavaVirtualMachines"].flatMap((parent) =>
    existsSync(parent)
      ? readdirSync(parent).flatMap((name) => [join(parent, name), join(parent, name, "Contents/Home")])
      : [],
  );
  const isFit = (home) =>
    existsSync(`${home}/bin/jar`) &&
    Number(/JAVA_VERSION="(\d+)/.exec(readFileSync(`${home}/release`, "utf8"))?.[1]) >= 25;
  const found = [process.env.JAVA_HOME, ...installed].find(isFit);
  if (!found) throw new Error("Trino needs a JDK of version 25 or later. Install one, or name it with JAVA_HOME.");
  return found;
}

async function install(jdk: string) {
  if (existsSync(join(HOME, "installed"))) return;
  const fetchJars = async (part: string, folder: string) => {
    const goal = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies";
    const files = ["--global-settings", join(SOURCES, "settings.xml"), "--file", join(SOURCES, part, "pom.xml")];
    const settings = [
      `-Dtrino.version=${VERSION}`,
      "-DincludeScope=runtime",
      `-DoutputDirectory=${join(HOME, folder)}`,
    ];
    const maven = spawn("mvn", ["--quiet", "--batch-mode", ...files, goal, ...settings], { stdio: "inherit" });
    if ((await once(maven, "exit"))[0] !== 0) throw new Error(`Maven could not fetch Trino's ${part}.`);
  };
  await fetchJars("server", "server");
  await fetchJars("plugin", "plugins/lake");
  writeFiles(HOME, { "services/META-INF/services/io.trino.spi.Plugin": PLUGINS.join("\n") });
  const jar = join(HOME, "plugins/lake/services.jar");
  execFileSync(join(jdk, "bin/jar"), ["--create", "--file", jar, "-C", join(HOME, "services"), "."]);
  writeFileSync(join(HOME, "installed"), "");
}

async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return port;
}

function properties(settings: Record<string, unknown>) {
  return Object.entries(settings)
    .map(([key, value]) => `${key}=${value}\n`)
    .join("");
}

function configure(folder: string, port: number, endpoint: string) {
  const aws = {
    "hive.metastore.glue.region": "us-east-1",
    "hive.metastore.glue.endpoint-url": endpoint,
    "hive.metastore.glue.aws-access-key": "dummy",
    "hive.metastore.glue.aws-secret-key": "dummy",
    "hive.metastore.glue.partitions-segments": 1,
    "fs.s3.enabled": true,
    "s3.endpoint": endpoint,
    "s3.region": "us-east-1",
    "s3.path-style-access": true,
    "s3.aws-access-key": "dummy",
    "s3.aws-secret-key": "dummy",
  };
  writeFiles(folder, {
    "etc/config.properties": properties({
      "node.environment": "test",
      "node.bind-ip": "127.0.0.1",
      "node.internal-address": "127.0.0.1",
      "http-server.http.port": port,
      "http-server.log.enabled": false,
      "discovery.uri": `http://127.0.0.1:${port}`,
      "plugin.dir": join(HOME, "plugins"),
    }),
    // Athena has both kinds of table under this one name, which its views refer to.
    "etc/catalog/awsdatacatalog.properties": properties({
      "connector.name": "hive",
      "hive.metastore": "glue",
      "hive.recursive-directories": true,
      "hive.timestamp-precision": "MICROSECONDS",
      "hive.table-statistics-enabled": false,
      "hive.iceberg-catalog-name": "iceberg",
      ...aws,
    }),
    "etc/catalog/iceberg.properties": properties({
      "connector.name": "iceberg",
      "iceberg.catalog.type": "glue",
      ...aws,
    }),
  });
}

/** Structs become objects, and times lose the name of their zone, which is UTC. */
function plain(value, { rawType, arguments: parts }) {
  if (value === null) return null;
  if (rawType === "array") return value.map((item) => plain(item, parts[0].value));
  if (rawType === "map")
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, plain(item, parts[1].value)]));
  if (rawType === "row")
    return Object.fromEntries(
      parts.map(({ value: part }, at) => [part.fieldName.name, plain(value[at], part.typeSignature)]),
    );
  return rawType === "timestamp with time zone" ? value.replace(/ UTC$/, "") : value;
}

async function ask(url: string, schema: string, sql: string) {
  const headers = {
    "X-Trino-User": "test",
    "X-Trino-Catalog": "awsdatacatalog",
    "X-Trino-Schema": schema,
    "X-Trino-Time-Zone": "UTC",
    "X-Trino-Client-Capabilities": "PARAMETRIC_DATETIME",
  };
  const rows = [];
  for (let response = await fetch(`${url}/v1/statement`, { method: "POST", headers, body: sql }); ;) {
    // Integers that a double can't hold become text.
    const page = JSON.parse((await response.text()).replace(/(?<=[[,:])-?\d{16,}(?=[\],}])/g, '"$&"'));
    if (page.error) throw new Error(`${sql}: ${page.error.message}`);
    for (const row of page.data ?? [])
      rows.push(
        Object.fromEntries(page.columns.map(({ name, typeSignature }, at) => [name, plain(row[at], typeSignature)])),
      );
    if (!page.nextUri) return rows;
    response = await fetch(page.nextUri, { headers });
  }
}

export async function startTrino(endpoint: string) {
  const jdk = findJdk();
  await install(jdk);
  const [folder, port] = [mkdtempSync(join(tmpdir(), "lakeledger-trino-")), await freePort()];
  configure(folder, port, endpoint);
  const log = join(folder, "log");
  const options = [
    "-Xmx1500m",
    "-XX:TieredStopAtLevel=1",
    "--add-modules=jdk.incubator.vector",
    "-Dconfig=etc/config.properties",
  ];
  const server = spawn(
    join(jdk, "bin/java"),
    [...options, "-cp", join(HOME, "server/*"), join(SOURCES, "Launch.java"), VERSION],
    {
      cwd: folder,
      env: { PATH: process.env.PATH, LC_ALL: "C.UTF-8", TZ: "UTC", AWS_EC2_METADATA_DISABLED: "true" },
      stdio: ["ignore", openSync(log, "a"), openSync(log, "a")],
    },
  );
  const exited = once(server, "exit");
  while (!readFileSync(log, "utf8").includes("SERVER STARTED")) {
    if (server.exitCode !== null) throw new Error(`Trino did not start: ${readFileSync(log, "utf8").slice(-4000)}`);
    await sleep(200);
  }
  return {
    /** The rows of a statement, as objects. */
    query: (database: string, sql: string) => ask(`http://127.0.0.1:${port}`, database, sql),
    async stop() {
      server.kill("SIGKILL");
      await exited;
      rmSync(folder, { recursive: true });
    },
  };
}
