import { everyOutput } from "../../platform/config/triggers.js";
import type { Uses } from "../../platform/node/index.js";

/** Finishes the renewals of tokens that were cut off. Where no connection has a grant, it makes no query. */
export async function finishRenewals({
  catalog,
  grants,
  providerContext,
}: Uses<"catalog" | "grants" | "providerContext">): Promise<void> {
  const channels = catalog.agents.flatMap(({ current }) =>
    current ? [...current.config.triggers, ...everyOutput(current.config)] : [],
  );
  const connections = new Set([undefined, ...channels.map((channel) => channel.connection)]);
  const renewals = [...connections].flatMap((connection) => {
    const context = providerContext(connection, {});
    return catalog.plugins.flatMap((plugin) => {
      const grant = plugin.grant?.(context);
      return grant ? grants.finishRenewal(grant) : [];
    });
  });
  await Promise.all(renewals);
}
