import type { AgentConfig, OutputConfig } from "../config/agent-schema.js";
import { holds, render } from "../config/templates.js";
import { withDeadline } from "../core/deadline.js";
import { providerContext } from "../core/provider-context.js";
import type { Services } from "../core/services.js";
import { messageOf, type Variables, validate } from "../plugin/index.js";
import { type Channel, type Dispatch, laneOf } from "./outbox.js";
import { deferSecrets, resolveConfig } from "./output-config.js";

/** The event that a run answers. */
export interface Cause extends Channel {
  variables: Variables;
  replyTo: { destination: string; target: unknown } | null;
}

/** The channel to use for a provider: the one named, or else the one that the event came in on. */
export function channelFor(provider: string, cause: Cause, named?: string): Channel & { target?: unknown } {
  const connection = named ?? (provider === cause.provider ? cause.connection : null) ?? null;
  const isSame = provider === cause.provider && connection === (cause.connection ?? null);
  return { provider, connection, target: isSame ? cause.replyTo?.target : undefined };
}

export function goesToCause(channel: Channel, destination: string, cause: Cause): boolean {
  return cause.replyTo !== null && laneOf(channel, destination) === laneOf(cause, cause.replyTo.destination);
}

/** The output that answers in the triggering conversation, on providers that have one. */
export function replyOutput({ catalog }: Services, cause: Cause): OutputConfig | undefined {
  const action = catalog.plugins.find(({ name }) => name === cause.provider)?.trigger.replyWith;
  return action && cause.replyTo
    ? { provider: cause.provider, action, config: {}, template: "{{result}}" }
    : undefined;
}

/** Never throws: an output that cannot be planned becomes a failed delivery, and the others still go. */
export async function planOutput(
  services: Services,
  output: OutputConfig,
  cause: Cause,
  extra: Variables,
  source: string,
): Promise<Dispatch> {
  const { target, ...channel } = channelFor(output.provider, cause, output.connection);
  const variables = { ...cause.variables, ...extra };
  try {
    const text = !output.when || holds(output.when, variables) ? render(output.template, variables) : "";
    if (!text.trim()) return { ...channel, source, sends: [] };
    const action = services.catalog.plugin(output.provider).outputs[output.action];
    if (!action) throw new Error(`${output.provider} has no output named ${output.action}.`);
    const config = deferSecrets(output.config, variables);
    const resolved = validate(action.config, resolveConfig(config, services.secrets), "The output's config");
    const deadline = {
      ms: services.settings.timing.sendDeadline,
      reason: () => new Error("Planning it took too long."),
    };
    const sends = await withDeadline(deadline, async (signal) =>
      action.plan(text, resolved, { ...providerContext(services, channel.connection, { signal }), target }),
    );
    return { ...channel, source, sends, config };
  } catch (error) {
    const sends = [{ destination: "", text: String(extra.result), payload: undefined }];
    return { ...channel, source, sends, fault: messageOf(error) };
  }
}

/** Where a run's final text goes. It skips the triggering conversation if a tool has answered there. */
export async function planAnswer(
  services: Services,
  config: AgentConfig,
  cause: Cause,
  answer: { text: string; alreadyAnswered: boolean },
): Promise<Dispatch[]> {
  if (!answer.text) return [];
  const reply = replyOutput(services, cause);
  const outputs: [string, OutputConfig][] = config.outputs?.length
    ? config.outputs.map((output, index) => [`outputs[${index}]`, output])
    : reply
      ? [["reply", reply]]
      : [];
  const dispatches = await Promise.all(
    outputs.map(([source, output]) => planOutput(services, output, cause, { result: answer.text }, source)),
  );
  if (!answer.alreadyAnswered) return dispatches;
  return dispatches.map((dispatch) => ({
    ...dispatch,
    sends: dispatch.sends.filter(({ destination }) => !goesToCause(dispatch, destination, cause)),
  }));
}
