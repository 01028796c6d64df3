import { setTimeout as sleep } from "node:timers/promises";
import { readNotes } from "../../platform/catalog/endpoints.js";
import { digest } from "../../platform/db/ids.js";
import { backoff } from "../../platform/deadline.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import { pluginSecrets } from "../../platform/secrets/needed-secrets.js";
import { messageOf, type WatchContext } from "../../plugin/index.js";
import { admit } from "./admit.js";
import { deployedEndpoints, type Endpoint, findEndpoint, triggerContext, webhookUrlOf } from "./endpoint.js";

type Needs = Uses<"sql" | "settings" | "secrets" | "catalog" | "activity" | "network"> &
  NeedsOf<typeof admit>;

const LONGEST_PAUSE_MS = 60_000;

function watchContext(services: Needs, endpoint: Endpoint, signal: AbortSignal): WatchContext {
  const webhookUrl = webhookUrlOf(services.publicUrl, endpoint.id);
  return {
    ...triggerContext(services, endpoint, { signal }),
    signal,
    webhookUrl,
    onError: services.activity.reportError,
    proxyDispatcher: async () => services.network.proxies?.dispatcher(services.activity.reportError),
    notes: () => readNotes(services.sql, endpoint.id),
    async admit({ headers, body }) {
      const request = { method: "POST", url: webhookUrl, headers, body: Buffer.from(body) };
      // Found again, because the agents behind it may have changed since the watch began.
      const current = findEndpoint(services.catalog, endpoint.id);
      return (await admit(services, current, request, triggerContext(services, current, { signal })))();
    },
  };
}

async function keepWatching(services: Needs, endpoint: Endpoint, signal: AbortSignal): Promise<void> {
  for (let failures = 1; !signal.aborted; failures++) {
    const began = performance.now();
    try {
      return await endpoint.plugin.trigger.watch?.(watchContext(services, endpoint, signal));
    } catch (error) {
      if (signal.aborted) return;
      if (performance.now() - began > LONGEST_PAUSE_MS) failures = 1;
      services.activity.report({
        stage: "retrying",
        detail: `Watching ${endpoint.plugin.name} failed: ${messageOf(error)}`,
      });
      await sleep(backoff(failures, services.settings.timing.firstRetry, LONGEST_PAUSE_MS), undefined, {
        signal,
      }).catch(() => {});
    }
  }
}

/** Runs each plugin's `watch` for as long as its endpoint and secrets stay the same. Returns the way to stop. */
export function startWatchers(services: Needs): () => void {
  const running = new Map<string, AbortController>();
  const keepOnly = (wanted: Map<string, Endpoint>): void => {
    for (const [key, controller] of running) {
      if (wanted.has(key)) continue;
      controller.abort();
      running.delete(key);
    }
    for (const [key, endpoint] of wanted) {
      if (running.has(key)) continue;
      const controller = new AbortController();
      running.set(key, controller);
      void keepWatching(services, endpoint, controller.signal);
    }
  };
  const keyOf = ({ id, plugin, connection }: Endpoint): string =>
    digest(
      id,
      connection,
      ...pluginSecrets(plugin, connection).map(({ name }) => services.secrets.get(name)),
    );
  const refresh = (): void => {
    const endpoints = deployedEndpoints(services.catalog);
    keepOnly(
      new Map(
        endpoints.filter(({ plugin }) => plugin.trigger.watch).map((endpoint) => [keyOf(endpoint), endpoint]),
      ),
    );
  };
  refresh();
  const unsubscribe = services.catalog.onChange(refresh);
  return () => {
    unsubscribe();
    keepOnly(new Map());
  };
}
