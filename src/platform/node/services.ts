import type { PostgresJsDatabase } from "drizzle-orm/postgres-js";
import type { Sql } from "postgres";
import type { Callers } from "../access/index.js";
import type { SignedLinks } from "../access/signed-links.js";
import type { Catalog } from "../catalog/index.js";
import type { Rejections } from "../catalog/rejections.js";
import type { Settings } from "../config/settings.js";
import type { Sentinel } from "../db/link/sentinel.js";
import type { ReadSource } from "../documents/outside-sources.js";
import type { BodyBudget } from "../net/body-budget.js";
import type { ProviderContextFor } from "../net/index.js";
import type { Network } from "../net/network.js";
import type { Web } from "../net/web.js";
import type { Lanes } from "../queue/index.js";
import type { EmbedderFor } from "../search/embedder.js";
import type { Search } from "../search/search-function.js";
import type { Grants } from "../secrets/grants.js";
import type { Secrets } from "../secrets/index.js";
import type { Scrubber } from "../secrets/scrubber.js";
import type { Vault } from "../secrets/vault.js";
import type { Activity } from "./activity.js";
import type { LiveText } from "./live-text.js";

/** Made once, where the node is wired. A module never takes all of it, but names its part with `Uses`. */
export interface Services {
  /** The pipeline's connections. */
  sql: Sql;
  /** Connections for the admin API and for search, so that slow queries never delay an ack. */
  adminSql: Sql;
  orm: PostgresJsDatabase;
  /** Hears notifications, on the one connection that watches over the others. */
  sentinel: Sentinel;
  settings: Settings;
  /** The base that providers call, without a trailing slash. */
  publicUrl: string;
  secrets: Secrets;
  vault: Vault;
  grants: Grants;
  scrubber: Scrubber;
  catalog: Catalog;
  activity: Activity;
  network: Network;
  bodies: BodyBudget;
  rejections: Rejections;
  lanes: Lanes;
  callers: Callers;
  links: SignedLinks;
  liveText: LiveText;
  /** Fires just before a stopping node closes its connections, so that whoever still waits can be told something. */
  closing: AbortSignal;
  /** The time in milliseconds on Postgres's clock, since this machine's own decides nothing. No test moves it. */
  timeOfDay(): number;
  /** When this node started, on that clock. */
  startedAt: number;
  /** The time for schedules, alerts and rate limits: `timeOfDay`, unless a test has set another. */
  now(): Date;

  // These reach the outside world, so the wiring makes them later, once a replay has had the chance to swap that out.
  web: Web;
  providerContext: ProviderContextFor;
  search: Search;
  embedderFor: EmbedderFor;
  readSource: ReadSource;
}
