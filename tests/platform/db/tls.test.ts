// Against a Postgres of its own, with certificates made here. Each outcome is the one that psql has, by the table of
// modes in https://www.postgresql.org/docs/current/libpq-ssl.html.

import { chownSync, mkdtempSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import postgres from "postgres";
import { afterAll, beforeAll, expect, test } from "vitest";
import { type EmbeddedPostgres, startEmbeddedPostgres } from "../../../src/platform/db/embedded/index.js";
import { openDatabase } from "../../../src/platform/db/index.js";
import { Link } from "../../../src/platform/db/link/index.js";
import { pgPoolOn } from "../../../src/platform/db/link/pg-pool.js";
import { certificateFor } from "../../support/certificate.js";
import { ownDatabase } from "../../support/database-proxy.js";
import { slackBot, texts, until } from "../../support/gateway.js";
import { folder } from "../../support/processes.js";

/** SCRAM takes its last character as a plain 2. */
const PASSWORD = "p#ss²";
const [ours, strangers, clients] = [1, 2, 3].map(() => certificateFor("localhost"));
const ACCESS = `
  hostssl all test all cert
  host all +by_password all password
  host all +by_md5 all md5
  host all +by_trust all trust
  hostssl all tls_only all scram-sha-256
  hostnossl all plain_only all scram-sha-256
  host all tls_only,plain_only,test all reject
  host all all all scram-sha-256
  local all all trust`;

const home = mkdtempSync(join(tmpdir(), "swarmlord-tls-"));
let server: EmbeddedPostgres;
beforeAll(async () => {
  server = await startEmbeddedPostgres(home, { durable: false });
  const sql = postgres(server.url, { max: 1 });
  const data = join(home, "postgres");
  const files = {
    "server.crt": ours.cert,
    "server.key": ours.key,
    "ca.crt": clients.cert,
    "pg_hba.conf": ACCESS,
  };
  for (const [name, content] of Object.entries(files)) {
    writeFileSync(join(data, name), content, { mode: 0o600 });
    chownSync(join(data, name), statSync(data).uid, statSync(data).gid);
  }
  for (const user of ["either", "tls_only", "plain_only", "test"])
    await sql.unsafe(`create role ${user} superuser login password '${PASSWORD}'`);
  for (const method of ["password", "md5", "trust"]) await sql.unsafe(`create role by_${method}`);
  await sql`alter system set ssl = on`;
  await sql`alter system set ssl_ca_file = 'ca.crt'`;
  await sql`select pg_reload_conf()`;
  await until(async () => (await sql`show ssl`)[0].ssl === "on");
  await sql.end();
});
afterAll(() => server.stop().then(() => rmSync(home, { recursive: true })));

function urlOf(login, query) {
  const files = folder({ ours: ours.cert, strangers: strangers.cert, cert: clients.cert, key: clients.key });
  const [user, host] = login.split("@");
  const filled = query.replaceAll("FILES", encodeURIComponent(files));
  return `postgres://${user}:${PASSWORD}@${host}:${new URL(server.url).port}/postgres?${filled}`;
}

/** Whether each driver's connection is encrypted. */
async function encryption(url) {
  const { sql, link, close } = await openDatabase(url);
  const { pool, destroy } = pgPoolOn(link, { max: 1 });
  const query = "select ssl from pg_stat_ssl where pid = pg_backend_pid()";
  try {
    return [(await sql.unsafe(query))[0].ssl, (await pool.query(query)).rows[0].ssl];
  } finally {
    destroy();
    await close();
  }
}

test.each([
  ["either@localhost", "sslmode=disable", false],
  ["either@localhost", "sslmode=allow", false],
  ["tls_only@localhost", "sslmode=allow", true],
  ["either@localhost", "", true],
  ["plain_only@localhost", "sslmode=prefer", false],
  ["either@127.0.0.1", "sslmode=require", true],
  ["either@127.0.0.1", "sslrootcert=FILES/missing&sslcert=FILES/missing", true],
  ["either@127.0.0.1", "sslmode=require&channel_binding=require&keepalives=1", true],
  ["either@127.0.0.1", "sslmode=verify-ca&sslrootcert=FILES/ours", true],
  ["either@localhost", "sslmode=verify-full&sslrootcert=FILES/ours&hostaddr=127.0.0.1", true],
  ["test@localhost", "sslmode=require&sslcert=FILES/cert&sslkey=FILES/key", true],
])("%s with %j connects in both drivers, encrypted: %s", async (login, query, isEncrypted) => {
  expect(await encryption(urlOf(login, query))).toEqual([isEncrypted, isEncrypted]);
});

test.each([
  ["tls_only@localhost", "sslmode=disable", /pg_hba.conf rejects/],
  ["plain_only@localhost", "sslmode=require", /pg_hba.conf rejects/],
  ["either@localhost", "sslmode=require&sslrootcert=FILES/strangers", /certificate/],
  ["either@localhost", "sslmode=verify-ca&sslrootcert=FILES/strangers", /certificate/],
  ["either@localhost", "sslmode=verify-ca", /self.signed certificate/],
  ["either@localhost", "sslmode=verify-full", /self.signed certificate/],
  ["either@127.0.0.1", "sslmode=verify-full&sslrootcert=FILES/ours", /does not match/],
  ["either@localhost", "sslmode=verify-full&sslrootcert=FILES/missing", /sslrootcert cannot be read/],
  ["test@localhost", "sslmode=require", /client certificate/],
])("%s with %j is refused", async (login, query, reason) => {
  await expect(encryption(urlOf(login, query))).rejects.toThrow(reason);
});

/** Logs in with the job queue's driver, once the server that was chosen has begun to ask for another kind of login. */
async function loginAfterChange(method, query) {
  const user = `user_${crypto.randomUUID().slice(0, 8)}`;
  const sql = postgres(server.url, { max: 1, onnotice() {} });
  await sql.unsafe(`create role ${user} login password 'plain'`);
  const link = new Link(urlOf(`${user}@localhost`, query).replace(PASSWORD, "plain"));
  const { pool, destroy } = pgPoolOn(link, { max: 1 });
  try {
    await link.server();
    if (method === "md5")
      await sql.unsafe(`set password_encryption = md5; alter role ${user} password 'plain'`);
    if (method !== "scram") await sql.unsafe(`grant by_${method} to ${user}`);
    return await pool.query("select").then(
      () => "logged in",
      ({ message }) => message,
    );
  } finally {
    destroy();
    await Promise.all([link.close(), sql.end()]);
  }
}

// By "channel_binding" and "require_auth" in https://www.postgresql.org/docs/current/libpq-connect.html.
test.each([
  ["password", "", "logged in"],
  ["scram", "channel_binding=require&require_auth=scram-sha-256", "logged in"],
  ["password", "channel_binding=require", "channel_binding is require"],
  ["md5", "channel_binding=require", "channel_binding is require"],
  ["trust", "channel_binding=require", "channel_binding is require"],
  ["password", "require_auth=scram-sha-256", "login is password"],
  ["trust", "require_auth=scram-sha-256", "login is none"],
  ["md5", "require_auth=md5,scram-sha-256", "logged in"],
  ["md5", "require_auth=!password,!md5", "login is md5"],
  ["trust", "require_auth=!password", "logged in"],
])("the job queue, asked for %s under %j: %s", async (method, query, outcome) => {
  expect(await loginAfterChange(method, query)).toContain(outcome);
});

test("a server without TLS serves prefer, and is refused by require", async () => {
  const url = await ownDatabase();
  expect(await encryption(`${url}?sslmode=prefer`)).toEqual([false, false]);
  await expect(encryption(`${url}?sslmode=require`)).rejects.toThrow("does not offer TLS");
});

test("a gateway answers over TLS with a certificate that Node does not trust", async () => {
  const { gateway, slack } = await slackBot();
  gateway.env.DATABASE_URL = urlOf("tls_only@localhost", "sslmode=require");
  await gateway.restart();
  await gateway.deploy({ name: "bot", trigger: { provider: "slack" }, debounce: "50ms" });
  await gateway.send("hello");
  await until(() => slack.sent.length > 0);
  expect(texts(slack.sent)).toEqual(["ok"]);
});
