// What the pipeline and the agents stand on: the database, the queue, secrets, the catalog of agents and the network.
// Nothing here knows what an event, a run or a delivery is. This file opens those parts for a node.

import type { Tool } from "../api-types/own-code.js";
import type { Plugin } from "../plugin/index.js";
import { Callers } from "./access/index.js";
import { SignedLinks } from "./access/signed-links.js";
import { Catalog } from "./catalog/index.js";
import { Rejections } from "./catalog/rejections.js";
import type { Environment } from "./config/environment.js";
import type { Settings } from "./config/settings.js";
import { startEmbeddedPostgres } from "./db/embedded/index.js";
import { newId } from "./db/ids.js";
import { type Database, openDatabase } from "./db/index.js";
import { requireWholeSessions } from "./db/link/pooler.js";
import { isUpToDate, migrateDatabase } from "./db/migrate.js";
import { BodyBudget } from "./net/body-budget.js";
import { leanFetch } from "./net/lean-fetch.js";
import { type Network, openNetwork } from "./net/network.js";
import { Activity, type Happening } from "./node/activity.js";
import type { OnStop } from "./node/index.js";
import { LiveText } from "./node/live-text.js";
import type { Services } from "./node/services.js";
import { Lanes } from "./queue/index.js";
import { Grants } from "./secrets/grants.js";
import { Secrets } from "./secrets/index.js";
import { Scrubber } from "./secrets/scrubber.js";
import { Vault } from "./secrets/vault.js";

export interface PlatformOptions {
  env: Environment;
  settings: Settings;
  plugins: readonly Plugin[];
  tools: readonly Tool[];
  /** Stands in for `Services.now`, whenever it gives a time. */
  now?(): Date | undefined;
  onActivity?(happening: Happening): void;
}

type Platform = Omit<Services, "web" | "providerContext" | "search" | "embedderFor" | "readSource">;

async function startDatabaseServer({ databaseUrl, home }: Settings, onStop: OnStop): Promise<string> {
  if (databaseUrl) return databaseUrl;
  const embedded = await startEmbeddedPostgres(home);
  onStop(embedded.stop);
  return embedded.url;
}

function reportProxySettings({ faults, proxies }: Network, activity: Activity): void {
  for (const { problem, fix } of faults) activity.report({ stage: "error", detail: `${problem} ${fix}` });
  // A proxy elsewhere cannot reach a local model, and its error page would not say why.
  const forLoopback = proxies?.serverFor(new URL("http://127.0.0.1"));
  if (!forLoopback) return;
  activity.report({
    stage: "warning",
    detail: `${forLoopback.variable} also carries requests to this machine, such as Ollama's. To send those direct, add localhost,127.0.0.1 to NO_PROXY.`,
  });
}

/** `secretNames` are read at once, so that the scrubber knows them even if they come from the environment. */
export async function openPlatform(
  { env, settings, plugins, tools, onActivity, now }: PlatformOptions,
  { ownUrl, closing, secretNames }: { ownUrl: string; closing: AbortSignal; secretNames: string[] },
  onStop: OnStop,
): Promise<{ platform: Platform; database: Database }> {
  const databaseUrl = await startDatabaseServer(settings, onStop);
  const scrubber = new Scrubber();
  scrubber.learn("SWARMLORD_TOKEN", settings.token);
  scrubber.learn("SWARMLORD_SECRET_KEY", settings.secretKey);
  scrubber.learn("DATABASE_URL", databaseUrl);
  const activity = new Activity(scrubber);
  if (onActivity) activity.watch(onActivity);

  const database = await openDatabase(databaseUrl, activity.reportError);
  const { sql, adminSql, orm, sentinel } = database;
  onStop(database.close);
  await requireWholeSessions(adminSql);
  // Most starts take no lock, so one that is cut off holds up no other.
  if (!(await isUpToDate(adminSql)))
    await migrateDatabase(databaseUrl, undefined, () =>
      activity.report({
        stage: "waiting",
        detail: "Another node is migrating the database, or a restore is under way.",
      }),
    );

  const network = await openNetwork(env, settings.allowedPrivateHosts, scrubber);
  onStop(async () => network.proxies?.close());
  reportProxySettings(network, activity);

  const secrets = await Secrets.open(sql, settings.secretKey, env, scrubber);
  for (const name of secretNames) secrets.get(name);
  const catalog = new Catalog(sql, secrets, plugins, tools);
  onStop(await catalog.follow(sentinel, activity.reportError));

  const publicUrl = settings.publicUrl ?? ownUrl;
  const timeOfDay = (): number => sentinel.clock.now().getTime();
  const rejections = new Rejections(sql, timeOfDay, activity.reportError);
  onStop(() => rejections.flush());
  const vault = new Vault(sql, settings.secretKey);
  const platform = {
    sql,
    adminSql,
    orm,
    settings,
    publicUrl,
    closing,
    secrets,
    scrubber,
    catalog,
    activity,
    network,
    sentinel,
    now: () => now?.() ?? sentinel.clock.now(),
    timeOfDay,
    startedAt: timeOfDay(),
    rejections,
    bodies: new BodyBudget(settings.limits.unverifiedBytes, settings.timing.bodyDeadline),
    vault,
    grants: new Grants({
      sql,
      vault,
      scrubber,
      timeOfDay,
      fetchUntil: (signal) => (url, init) =>
        leanFetch(url, { redirect: "manual", ...init, signal }, Infinity, network.proxies),
    }),
    lanes: new Lanes(sql, newId("node"), activity.reportError),
    callers: new Callers(orm, settings, network, timeOfDay),
    links: new SignedLinks(settings.secretKey, publicUrl, timeOfDay),
    liveText: new LiveText(sql, sentinel, scrubber),
  };
  return { platform, database };
}
