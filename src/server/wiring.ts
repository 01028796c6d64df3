import type { LanguageModelV3 } from "@ai-sdk/provider";
import { embed } from "../agent/models/embed.js";
import { MODEL_KEYS } from "../agent/models/vendors.js";
import type { Tool } from "../api-types/own-code.js";
import { HeldBack, pluginTransports } from "../pipeline/delivery/transports.js";
import { createAccept } from "../pipeline/ingress/accept.js";
import { Limiter } from "../pipeline/limits/index.js";
import type { Accept } from "../pipeline/records/intake.js";
import { RunsInHand } from "../pipeline/runs/cancel.js";
import { Callers } from "../platform/access/index.js";
import { SignedLinks } from "../platform/access/signed-links.js";
import { Catalog } from "../platform/catalog/index.js";
import type { Environment } from "../platform/config/environment.js";
import type { Settings } from "../platform/config/settings.js";
import { startEmbeddedPostgres } from "../platform/db/embedded/index.js";
import { newId } from "../platform/db/ids.js";
import { openDatabase } from "../platform/db/index.js";
import { migrateDatabase } from "../platform/db/migrate.js";
import { outsideSources } from "../platform/documents/outside-sources.js";
import { providerContexts } from "../platform/net/index.js";
import type { Web } from "../platform/net/web.js";
import { fileNameIn, guardedWeb } from "../platform/net/web.js";
import { Activity, type Happening } from "../platform/node/activity.js";
import type { Recordings, Services } from "../platform/node/index.js";
import { LiveText } from "../platform/node/live-text.js";
import { Lanes } from "../platform/queue/index.js";
import type { EmbedderFor } from "../platform/search/embedder.js";
import { createSearch } from "../platform/search/index.js";
import { Secrets } from "../platform/secrets/index.js";
import { Scrubber } from "../platform/secrets/scrubber.js";
import { Vault } from "../platform/secrets/vault.js";
import type { Plugin } from "../plugin/index.js";
import { httpTransport } from "../plugin/index.js";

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
  const { recordings } = wiring;
  const web: Web = recordings
    ? {
        download: async (url) => ({
          name: fileNameIn(url),
          mediaType: "text/plain",
          bytes: Buffer.from(recordings.download(url)),
        }),
        checkUrl: async () => {},
      }
    : guardedWeb(settings);
  const embedderFor: EmbedderFor = ({ embedder: name }) =>
    name && !recordings
      ? { name, embed: (texts, signal) => embed(services, name, texts, signal) }
      : undefined;
  const transports = pluginTransports(catalog);
  const heldPosts = { ...httpTransport, stage: () => Promise.reject(new HeldBack()) };
  let accept: Accept | undefined;
  const services: Services = {
    ...database,
    settings,
    publicUrl,
    secrets,
    scrubber,
    catalog,
    activity,
    lanes,
    standInModel,
    instructions,
    now,
    onStop,
    recordings,
    web,
    embedderFor,
    vault: new Vault(database.sql, settings.secretKey),
    callers: new Callers(database.orm, settings),
    links: new SignedLinks(settings.secretKey, publicUrl),
    liveText: new LiveText(database.sql, scrubber),
    providerContext: providerContexts(secrets, settings.allowedPrivateHosts, web),
    search: createSearch({ sql: database.adminSql, scrubber, embedderFor }),
    readSource: recordings ? async function* () {} : outsideSources(secrets, settings),
    accept: (...event) => {
      accept ??= createAccept(services);
      return accept(...event);
    },
    limiter: new Limiter(now),
    inHand: new RunsInHand(),
    transportFor: (provider) =>
      recordings && transports(provider) === httpTransport ? heldPosts : transports(provider),
    roarKeys: new Map(),
  };
  return { services, databaseUrl };
}
