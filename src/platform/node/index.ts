import type { LanguageModelV3 } from "@ai-sdk/provider";
import type { PostgresJsDatabase } from "drizzle-orm/postgres-js";
import type { Sql } from "postgres";
import type { Instructions } from "../../api-types/own-code.js";
import type { TransportFor } from "../../pipeline/delivery/transports.js";
import type { Limiter } from "../../pipeline/limits/index.js";
import type { Accept } from "../../pipeline/records/intake.js";
import type { RunsInHand } from "../../pipeline/runs/cancel.js";
import type { RoarKeys } from "../../protocols/roar/identity.js";
import type { Callers } from "../access/index.js";
import type { SignedLinks } from "../access/signed-links.js";
import type { Catalog } from "../catalog/index.js";
import type { Settings } from "../config/settings.js";
import type { ReadSource } from "../documents/outside-sources.js";
import type { ProviderContextFor } from "../net/index.js";
import type { Web } from "../net/web.js";
import type { Lanes } from "../queue/index.js";
import type { EmbedderFor } from "../search/embedder.js";
import type { Search } from "../search/search-function.js";
import type { Secrets } from "../secrets/index.js";
import type { Scrubber } from "../secrets/scrubber.js";
import type { Vault } from "../secrets/vault.js";
import type { Activity } from "./activity.js";
import type { LiveText } from "./live-text.js";

/** What a replayed fixture says of the world outside. It stands in for whatever no simulator can. */
export interface Recordings {
  /** The result of the next call to this tool, if it was recorded. */
  takeResult(tool: string): { result: unknown; isError: boolean } | undefined;
  toolNames(): string[];
  download(url: string): string;
  /** Notes an attempt to reach something that was not recorded. */
  refuse(what: string): void;
}

/** What every stage of the pipeline is given. */
export interface Services {
  sql: Sql;
  adminSql: Sql;
  orm: PostgresJsDatabase;
  settings: Settings;
  /** The base that providers call, without a trailing slash. */
  publicUrl: string;
  /** Where callers reach gRPC, once it is served. */
  grpcAddress?: string;
  secrets: Secrets;
  vault: Vault;
  scrubber: Scrubber;
  catalog: Catalog;
  activity: Activity;
  lanes: Lanes;
  callers: Callers;
  links: SignedLinks;
  liveText: LiveText;
  web: Web;
  providerContext: ProviderContextFor;
  search: Search;
  embedderFor: EmbedderFor;
  readSource: ReadSource;
  accept: Accept;
  limiter: Limiter;
  inHand: RunsInHand;
  transportFor: TransportFor;
  roarKeys: RoarKeys;
  /** Instruction functions, by agent. Those of a child defined inline are under "agent/child". */
  instructions: Record<string, Instructions | undefined>;
  /** The clock of schedules, alerts and rate limits, which tests control. Leases and retries go by the database's. */
  now(): Date;
  /** Registers something to undo when the node stops. */
  onStop(undo: () => Promise<void>): void;
  /** Answers in place of a model that has no key. Only `dev` and tests have one. */
  standInModel?: LanguageModelV3;
  /** Only a replay has these. */
  recordings?: Recordings;
}
