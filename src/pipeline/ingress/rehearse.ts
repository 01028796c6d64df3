import { triggersOf } from "../../platform/catalog/triggers.js";
import { someoneHeardBy } from "../../platform/config/people.js";
import { chooseTrigger } from "../../platform/config/triggers.js";
import { newId } from "../../platform/db/ids.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import { InputError, type UnsignedRequest } from "../../plugin/index.js";
import { type Accept, type Origin, storeEvent, storeIgnored } from "../records/intake.js";
import { requireAccepted } from "./accept.js";
import { findEndpoint, takerAt, triggerContext, webhookUrlOf } from "./endpoint.js";
import { identityOf, reasonToIgnore } from "./filters.js";
import { storable, withFilesStored, withoutSecretHeaders } from "./keeping.js";
import { startRun } from "./on-demand.js";

type Needs = Uses<"publicUrl" | "catalog" | "liveText"> & { accept: Accept } & NeedsOf<
    typeof triggerContext
  > &
  NeedsOf<typeof storeEvent>;

/**
 * Gives an agent a request from the operator, as if its provider had sent it. It has a conversation apart from real ones,
 * and is never a duplicate. Unless it is `live`, its sends are recorded and not made.
 */
export async function rehearse(
  services: Needs,
  agent: string,
  { headers, body }: UnsignedRequest,
  {
    live = false,
    conversation,
    alongside,
    trigger: wanted,
  }: { live?: boolean; conversation?: string; trigger?: string } & Pick<Origin, "alongside">,
): Promise<{ runId: string } | { ignored: string }> {
  const deployed = services.catalog.agent(agent);
  const chosen = deployed.current && chooseTrigger(deployed.current.config, wanted);
  const endpointId = triggersOf(deployed).find(({ trigger }) => trigger === chosen)?.endpointId;
  if (deployed.fault) throw new InputError(`The agent ${agent} cannot be loaded: ${deployed.fault}`, 503);
  if (!endpointId)
    throw new InputError(`${agent} has no trigger. Use \`swarmlord run\` or \`swarmlord trigger\`.`, 409);
  const endpoint = findEndpoint(services.catalog, endpointId);
  const listener = endpoint.listeners.find(({ options }) => options === chosen);
  if (!listener) throw new InputError(`The trigger of ${agent} is not enabled.`, 409);

  // A fixture's channel or number is invented, so it would be routed to nobody.
  const context = {
    ...triggerContext(services, endpoint, { signal: AbortSignal.timeout(10_000) }),
    listeners: [listener],
    route: () => listener,
    isRehearsal: true,
  };
  const request = withoutSecretHeaders(endpoint, {
    method: "POST",
    url: webhookUrlOf(services.publicUrl, endpointId),
    headers,
    body: Buffer.from(body),
  });
  const parsed = await endpoint.plugin.trigger.parse(request, context);
  const { config, trigger, key } = takerAt(endpoint, listener);
  const origin = {
    provider: trigger.provider,
    connection: trigger.connection,
    scope: endpointId,
    trigger: key,
  };
  const ignore = "ignore" in parsed ? parsed.ignore : reasonToIgnore(services, config, parsed.event);
  if ("ignore" in parsed || ignore) {
    await storeIgnored(services, origin, { ignore: ignore ?? "", name: "test", agent });
    return { ignored: ignore ?? "" };
  }
  const withFiles = await withFilesStored(services, parsed.event);
  const event = {
    ...withFiles,
    isVerified: identityOf(services, trigger, parsed.event).verified,
    // The provider would not know an invented person, who would then count as external.
    person: { external: false, ...withFiles.person },
    dedupeKeys: [],
    conversation: conversation ? `test ${conversation}` : newId("test"),
    holdsSends: !live,
    awaitedForMs: Infinity,
    directive: conversation ? { ...withFiles.directive, isWatched: true } : withFiles.directive,
  };
  const { runId } = await storeEvent(
    services,
    { ...origin, alongside, request: storable(endpoint, request, parsed) },
    agent,
    event,
  );
  return { runId };
}

/** A message from the playground: by way of one of the agent's triggers if it can be simulated, or else on demand. */
export async function play(
  services: Needs,
  agent: string,
  { text, ...options }: { text: string; conversation: string; trigger?: string } & Pick<Origin, "alongside">,
): ReturnType<typeof rehearse> {
  await services.liveText.listen();
  const { conversation, alongside } = options;
  const config = services.catalog.agent(agent).current?.config;
  const trigger = config && chooseTrigger(config, options.trigger);
  // The simulator only writes the request. It is never served, and nothing is sent to it.
  const simulator =
    trigger && (await services.catalog.plugin(trigger.provider).simulate?.("http://simulator.invalid"));
  if (simulator) {
    const sender = someoneHeardBy(trigger, config, services.catalog.plugins);
    return rehearse(
      services,
      agent,
      simulator.message(text, { conversation, sender, options: trigger }),
      options,
    );
  }
  const { runId } = requireAccepted(
    await startRun(services, agent, { text, conversation: `test ${conversation}`, isPlay: true, alongside }),
  );
  return { runId };
}
