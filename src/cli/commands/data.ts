import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Sql } from "postgres";
import type { Environment } from "../../platform/config/environment.js";
import { generatedValue, homeOf } from "../../platform/config/home.js";
import { handBack } from "../../platform/db/embedded/account.js";
import { startEmbeddedPostgres } from "../../platform/db/embedded/index.js";
import { openDatabase } from "../../platform/db/index.js";
import { formatOf, refuseNewer } from "../../platform/db/migrate.js";
import { anyNodeSeenWithin } from "../../platform/queue/heartbeat.js";
import { keyCheckOf } from "../../platform/secrets/cipher.js";
import { opensWith, wrongKey } from "../../platform/secrets/key-check.js";
import { rotateSecretKey } from "../../platform/secrets/rotate-key.js";
import { InputError } from "../../plugin/index.js";
import { checkBackup, restoreBackup, writeBackup } from "../../server/admin/backup/index.js";
import { connect, dataEnvironment } from "../local-gateway.js";
import { type JsonFlag, print, printJson } from "../output.js";
import { progressPrinter } from "../progress.js";
import { stopRequested } from "../stop-signal.js";

const KEY_FILE = "secret-key";
/** The status that a shell gives after Ctrl-C. */
const INTERRUPTED = 130;

/** These commands reach the database themselves, since the gateway may be stopped. */
async function withDatabase(
  env: Environment,
  { mayCreate = false },
  work: (url: string, sql: Sql) => Promise<void>,
): Promise<void> {
  const home = homeOf(env);
  if (!env.DATABASE_URL && !mayCreate && !existsSync(join(home, "postgres")))
    throw new InputError(`There is no database in ${home}. Set SWARMLORD_HOME or DATABASE_URL.`);
  const server = env.DATABASE_URL
    ? { url: env.DATABASE_URL, stop: async () => {} }
    : await startEmbeddedPostgres(home, { mayShare: true });
  // An embedded Postgres would outlive Ctrl-C. Each command's work is one transaction, which ends with the process.
  void stopRequested().then(() => server.stop().finally(() => process.exit(INTERRUPTED)));
  try {
    const { adminSql, close } = await openDatabase(server.url);
    await work(server.url, adminSql).finally(close);
  } finally {
    await server.stop();
  }
}

function currentKey(env: Environment): string | undefined {
  const file = join(homeOf(env), KEY_FILE);
  return env.SWARMLORD_SECRET_KEY ?? (existsSync(file) ? readFileSync(file, "utf8").trim() : undefined);
}

async function requireKey(sql: Sql, key: string | undefined): Promise<string> {
  if (key && (await opensWith(sql, key))) return key;
  throw wrongKey();
}

async function requireStopped(sql: Sql): Promise<void> {
  const format = await formatOf(sql);
  refuseNewer(format, "database");
  if (format > 0 && (await anyNodeSeenWithin(sql, 30_000)))
    throw new InputError(
      "A gateway is using this database, or was within the last 30 s. Stop every node first.",
    );
}

export async function backup(file: string, { withKey }: { withKey?: boolean }): Promise<void> {
  const env = dataEnvironment();
  await withDatabase(env, {}, async (url, sql) =>
    writeBackup(url, file, withKey ? await requireKey(sql, currentKey(env)) : undefined, progressPrinter()),
  );
  const place = env.SWARMLORD_SECRET_KEY ? "SWARMLORD_SECRET_KEY" : join(homeOf(env), KEY_FILE);
  print(
    `Wrote ${file}. ${withKey ? "It holds the key to your secrets, so guard it like them." : `A restore also needs the key in ${place}, so keep a copy of that.`}`,
  );
}

export async function restore(file: string): Promise<void> {
  const env = dataEnvironment();
  const found = await checkBackup(file);
  const key = env.SWARMLORD_SECRET_KEY ?? found.secretKey ?? currentKey(env);
  if (!key || keyCheckOf(key) !== found.keyCheck)
    throw new InputError(
      `This backup opens only with the secret key of the gateway that it came from. Set SWARMLORD_SECRET_KEY to it, or copy that gateway's ${KEY_FILE} file into ${homeOf(env)}.`,
    );
  await withDatabase(env, { mayCreate: true }, async (url, sql) => {
    await requireStopped(sql);
    await restoreBackup(url, file, found, progressPrinter());
  });
  if (key !== currentKey(env)) {
    // A key that is there already may be another database's, so it is kept.
    const path = join(homeOf(env), KEY_FILE);
    mkdirSync(homeOf(env), { recursive: true, mode: 0o700 });
    if (existsSync(path)) renameSync(path, `${path}.${Date.now()}.old`);
    writeFileSync(path, `${key}\n`, { mode: 0o600, flush: true });
    handBack(homeOf(env));
  }
  print(`Restored ${file}. Start the gateway with \`swarmlord serve\`.`);
}

export async function rotateKey(): Promise<void> {
  const env = dataEnvironment();
  const { SWARMLORD_SECRET_KEY: given, SWARMLORD_NEW_SECRET_KEY: chosen } = env;
  if ((given || chosen) && (chosen?.length ?? 0) < 32)
    throw new InputError("Set SWARMLORD_NEW_SECRET_KEY to the new key, of 32 characters or more.");
  const home = homeOf(env);
  const draft = `${KEY_FILE}.new`;
  await withDatabase(env, {}, async (_, sql) => {
    await requireStopped(sql);
    // On disk before the commit, so that a crash cannot lose it. Running this again then finishes the job.
    const next = chosen ?? generatedValue(home, draft);
    if (!(await opensWith(sql, next)))
      await rotateSecretKey(sql, await requireKey(sql, currentKey(env)), next);
    if (!chosen) renameSync(join(home, draft), join(home, KEY_FILE));
  });
  print(
    `The secrets are encrypted under the new key. ${chosen ? "Set SWARMLORD_SECRET_KEY to it on every node." : `It is in ${join(home, KEY_FILE)}.`} Earlier backups still need the old one.`,
  );
}

export async function forget(sender: string, { json }: JsonFlag): Promise<void> {
  const erased = await connect().forget(sender);
  if (json) return printJson(erased);
  // A gateway of release 0.1.0 does not say what it kept.
  const { kept = [], ...counts } = erased;
  const listed = Object.entries(counts).map(([what, count]) => `${what} ${count}`);
  print(
    Object.values(counts).some((count) => count > 0)
      ? `Erased for ${sender}: ${listed.join(", ")}.`
      : `Nothing is stored for ${sender}. \`swarmlord events --json\` shows how senders are written.`,
  );
  if (kept.length > 0) print(["Not erased, if there is any:", ...kept].join("\n- "));
}
