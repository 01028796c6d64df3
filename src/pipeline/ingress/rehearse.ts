import { newId } from "../../platform/db/ids.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import { InputError, type UnsignedRequest } from "../../plugin/index.js";
import { type Accept, type Origin, storeEvent, storeIgnored } from "../records/intake.js";
import { requireAccepted } from "./accept.js";
import { configAt, findEndpoint, triggerContext, webhookUrlOf } from "./endpoint.js";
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
  }: { live?: boolean; conversation?: string } & Pick<Origin, "alongside">,
): Promise<{ runId: string } | { ignored: string }> {
  const { endpointId } = services.catalog.agent(agent);
  if (!endpointId)
    throw new InputError(`${agent} has no trigger. Use \`swarmlord run\` or \`swarmlord trigger\`.`, 409);
  const endpoint = findEndpoint(services.catalog, endpointId);
  const listener = endpoint.listeners.find((candidate) => candidate.agent === agent);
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
  const origin = { provider: endpoint.plugin.name, connection: endpoint.connection, scope: endpointId };
  const config = configAt(endpoint, agent);
  const ignore = "ignore" in parsed ? parsed.ignore : reasonToIgnore(services, config, parsed.event);
  if ("ignore" in parsed || ignore) {
    await storeIgnored(services, origin, { ignore: ignore ?? "", name: "test", agent });
    return { ignored: ignore ?? "" };
  }
  const withFiles = await withFilesStored(services, parsed.event);
  const event = {
    ...withFiles,
    isVerified: identityOf(services, config, parsed.event).verified,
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

/** A message from the playground: by way of the agent's own trigger if it can be simulated, or else on demand. */
export async function play(
  services: Needs,
  agent: string,
  { text, conversation, alongside }: { text: string; conversation: string } & Pick<Origin, "alongside">,
): ReturnType<typeof rehearse> {
  await services.liveText.listen();
  const trigger = services.catalog.agent(agent).current?.config.trigger;
  // The simulator only writes the request. It is never served, and nothing is sent to it.
  const simulator =
    trigger && (await services.catalog.plugin(trigger.provider).simulate?.("http://simulator.invalid"));
  if (simulator)
    return rehearse(services, agent, simulator.message(text, { conversation, options: trigger }), {
      conversation,
      alongside,
    });
  const { runId } = requireAccepted(
    await startRun(services, agent, { text, conversation: `test ${conversation}`, isPlay: true, alongside }),
  );
  return { runId };
}
