import { lazyImport } from "../../plugin/index.js";
import type { StoreConfig } from "../config/search-schema.js";
import type { Settings } from "../config/settings.js";
import type { Network } from "../net/network.js";
import { type SecretReader, withSecretsFilled } from "../secrets/needed-secrets.js";
import type { SourceDocument } from "./source.js";

const importSqlSource = lazyImport(() => import("./sql-source.js"));
const importApiSource = lazyImport(() => import("./api-source.js"));

/** The documents of a store that lives outside the agent's folder: in a database, or behind an API. */
export type ReadSource = (
  store: Exclude<StoreConfig, { source: "directory" }>,
  signal: AbortSignal,
) => AsyncIterable<SourceDocument>;

export function outsideSources(
  secrets: SecretReader,
  settings: Pick<Settings, "limits">,
  network: Network,
): ReadSource {
  return async function* (store, signal) {
    const url = withSecretsFilled(secrets, store.url);
    if (store.source === "sql") return yield* (await importSqlSource()).sqlDocuments(store, url);
    const { apiDocuments } = await importApiSource();
    yield* apiDocuments(
      settings,
      network,
      { ...store, url, headers: withSecretsFilled(secrets, store.headers) },
      signal,
    );
  };
}
