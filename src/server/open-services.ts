import type { LanguageModelV3 } from "@ai-sdk/provider";
import { MODEL_KEYS } from "../agent/models/index.js";
import type { Tool } from "../api-types/own-code.js";
import { Catalog } from "../platform/catalog/index.js";
import type { Environment } from "../platform/config/environment.js";
import type { Settings } from "../platform/config/settings.js";
import { startEmbeddedPostgres } from "../platform/db/embedded/index.js";
import { newId } from "../platform/db/ids.js";
import { openDatabase } from "../platform/db/index.js";
import { migrateDatabase } from "../platform/db/migrate.js";
import { Activity, type Happening } from "../platform/node/activity.js";
import type { Recordings, Services } from "../platform/node/index.js";
import { Lanes } from "../platform/queue/index.js";
import { Secrets } from "../platform/secrets/index.js";
import { Scrubber } from "../platform/secrets/scrubber.js";
import { Vault } from "../platform/secrets/vault.js";
import type { Plugin } from "../plugin/index.js";

export interface Wiring {
  env: Environment;
  settings: Settings;
  plugins: readonly Plugin[];
  tools: readonly Tool[];
  instructions: Services["instructions"];
  now?(): Date;
  recordings?: Recordings;
  standInModel?: LanguageModelV3;
  onActivity?(happening: Happening): void;
}

/** Registers something to undo when the gateway stops. The last one registered is undone first. */
export type OnStop = (undo: () => Promise<void>) => void;

export async function openServices(
  wiring: Wiring,
  ownUrl: string,
  onStop: OnStop,
): Promise<{ services: Services; databaseUrl: string }> {
  const {
    env,
    settings,
    plugins,
    tools,
    instructions,
    standInModel,
    onActivity,
    now = () => new Date(),
  } = wiring;
  let { databaseUrl } = settings;
  if (!databaseUrl) {
    const embedded = await startEmbeddedPostgres(settings.home);
    onStop(embedded.stop);
    databaseUrl = embedded.url;
  }
  const { close, ...database } = await openDatabase(databaseUrl);
  onStop(close);
  await migrateDatabase(databaseUrl);

  const scrubber = new Scrubber();
  scrubber.learn("SWARMLORD_TOKEN", settings.token);
  scrubber.learn("SWARMLORD_SECRET_KEY", settings.secretKey);
  scrubber.learn("DATABASE_URL", databaseUrl);
  const activity = new Activity(scrubber);
  if (onActivity) activity.watch(onActivity);

  const secrets = await Secrets.open(database.sql, settings.secretKey, env, scrubber);
  // Reading them teaches the scrubber those that come from the environment.
  for (const name of [...MODEL_KEYS, ...plugins.flatMap((plugin) => Object.keys(plugin.secrets))])
    secrets.get(name);
  const catalog = new Catalog(database.sql, secrets, plugins, tools);
  await catalog.follow(activity.reportError);

  const lanes = new Lanes(database.sql, newId("node"), activity.reportError);
  const publicUrl = settings.publicUrl ?? ownUrl;
  return {
    services: {
      ...database,
      settings,
      publicUrl,
      secrets,
      vault: new Vault(database.sql, settings.secretKey),
      scrubber,
      catalog,
      activity,
      lanes,
      standInModel,
      instructions,
      now,
      onStop,
      recordings: wiring.recordings,
    },
    databaseUrl,
  };
}
