// Real Postgres behind a door like that of RDS: TLS only, and a password that is kept in Secrets Manager.
import { execFileSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { join } from "node:path";
import { TLSSocket } from "node:tls";
import { SecretsManager } from "@aws-sdk/client-secrets-manager";
import { pythonTool } from "../../../bench/aws/moto";
import { afterTest } from "../../support/files";
import { newDatabaseUrl } from "../../support/postgres";
import type { Aws } from "./moto";

const SSL_REQUEST = 80877103;
const ASK_FOR_PASSWORD = Buffer.from([0x52, 0, 0, 0, 8, 0, 0, 0, 3]);

/** The certificate goes into `folder`. */
export async function testRds(aws: Aws, folder: string, certifiedHost = "localhost") {
  const pem = execFileSync(pythonTool("python"), [join(__dirname, "certificate.py"), certifiedHost], {
    encoding: "utf8",
  });
  const caFile = join(folder, "ca.pem");
  writeFileSync(caFile, pem.slice(pem.indexOf("-----BEGIN CERTIFICATE")));
  const url = await newDatabaseUrl();
  let password = randomUUID();
  const sockets = new Set<Socket>();

  async function admit(socket: Socket) {
    if ((await once(socket, "data"))[0].readInt32BE(4) !== SSL_REQUEST) return socket.destroy();
    socket.write("S");
    const secure = new TLSSocket(socket, { isServer: true, key: pem, cert: pem }).on("error", () => {});
    const [startup] = await once(secure, "data");
    secure.write(ASK_FOR_PASSWORD);
    if (!(await once(secure, "data"))[0].includes(password)) return secure.destroy();
    const postgres = connect(join(process.env.TEST_POSTGRES_SOCKET!, ".s.PGSQL.5432")).on("error", () => {});
    postgres.write(startup);
    secure
      .on("close", () => postgres.destroy())
      .pipe(postgres)
      .pipe(secure);
  }

  const server = createServer({ noDelay: true }, (socket) => {
    sockets.add(socket.on("error", () => {}));
    admit(socket).catch(() => socket.destroy());
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const disconnectAll = () => sockets.forEach((socket) => socket.destroy());
  afterTest(() => (server.close(), disconnectAll()));

  const { username } = new URL(url);
  const { port } = server.address() as AddressInfo;
  const secret = () => JSON.stringify({ host: "localhost", port, dbname: username, username, password });
  const secrets = new SecretsManager({ endpoint: aws.url });
  const { ARN } = await secrets.createSecret({ Name: username, SecretString: secret() });
  return {
    url,
    caFile,
    secretArn: ARN!,
    disconnectAll,
    async rotate() {
      password = randomUUID();
      await secrets.putSecretValue({ SecretId: ARN, SecretString: secret() });
    },
  };
}
