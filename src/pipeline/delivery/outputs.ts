import { type Cause, type Channel, channelFor } from "../../agent/cause.js";
import type { AgentConfig, OutputConfig } from "../../platform/config/agent-schema.js";
import { holds, render, renderDocument } from "../../platform/config/templates.js";
import { withLazyDeadline } from "../../platform/deadline.js";
import type { Uses } from "../../platform/node/index.js";
import { type FileData, messageOf, type Notice, type Variables, validate } from "../../plugin/index.js";
import { laneOf } from "../records/destination-lane.js";
import { planWithinParts } from "./bounds.js";
import type { Dispatch } from "./outbox.js";
import { deferSecrets, resolveConfig } from "./output-config.js";

type Needs = Uses<"settings" | "secrets" | "catalog" | "providerContext">;

const NOTICE_OF_SOURCE: Record<string, Notice | undefined> = {
  approval: "question",
  delayReply: "progress",
  errorReply: "failure",
  rateLimit: "failure",
};

export function goesToCause(channel: Channel, destination: string, cause: Cause): boolean {
  return cause.replyTo !== null && laneOf(channel, destination) === laneOf(cause, cause.replyTo.destination);
}

/** The output that answers in the triggering conversation, when a person is waiting there. */
export function replyOutput({ provider, replyTo }: Cause): OutputConfig | undefined {
  return replyTo?.output
    ? { provider, action: replyTo.output, config: {}, template: "{{result}}" }
    : undefined;
}

/** What an output is planned from: the event that it answers and, when there is a run, that run's workspace. */
export interface Occasion {
  cause: Cause;
  workspace?: { read(path: string): Promise<FileData> };
  notice?: Notice;
}

async function planSends(
  services: Needs,
  { cause, workspace, notice }: Occasion,
  output: OutputConfig,
  variables: Variables,
): Promise<Pick<Dispatch, "sends" | "config" | "warning">> {
  if (output.when && !holds(output.when, variables)) return { sends: [] };
  const action = services.catalog.plugin(output.provider).outputs[output.action];
  if (!action) throw new Error(`${output.provider} has no output named ${output.action}.`);
  const content = action.planDocument
    ? renderDocument(output.template, variables)
    : render(String(output.template), variables);
  if (typeof content === "string" && !content.trim()) return { sends: [] };

  const config = deferSecrets(output.config, variables);
  const resolved = validate(action.config, resolveConfig(config, services.secrets), "The output's config");
  if (typeof content !== "string") return { config, sends: action.planDocument?.(content, resolved) ?? [] };
  const { target, connection } = channelFor(output.provider, cause, output.connection);
  const readFile = (path: string): Promise<FileData> =>
    workspace?.read(path) ?? Promise.reject(new Error("There is no workspace."));
  const deadline = {
    ms: services.settings.timing.sendDeadline,
    reason: () => new Error("Planning it took too long."),
  };
  const planned = await withLazyDeadline(deadline, (limits) => {
    const context = { ...services.providerContext(connection, limits), target, readFile, notice };
    return planWithinParts(services.settings.limits, content, (text) => action.plan(text, resolved, context));
  });
  return { ...planned, config };
}

/** Never throws: an output that cannot be planned becomes a failed delivery, and the others still go. */
export async function planOutput(
  services: Needs,
  occasion: Occasion,
  output: OutputConfig,
  extra: Variables,
  source: string,
): Promise<Dispatch> {
  const { provider, connection } = channelFor(output.provider, occasion.cause, output.connection);
  const dispatch = { provider, connection, source, purpose: "answer" } as const;
  try {
    return {
      ...dispatch,
      ...(await planSends(services, occasion, output, { ...occasion.cause.variables, ...extra })),
    };
  } catch (error) {
    const sends = [{ destination: "", text: String(extra.result), payload: undefined }];
    return { ...dispatch, sends, fault: messageOf(error) };
  }
}

/** Plans a reply in the chat that the event came from. Empty if there is no chat. */
async function planReply(
  services: Needs,
  occasion: Occasion,
  text: string,
  source: string,
): Promise<Dispatch[]> {
  const reply = replyOutput(occasion.cause);
  return reply ? [await planOutput(services, occasion, reply, { result: text }, source)] : [];
}

/** The same for the gateway's own words, such as an apology. */
export async function planRemark(
  services: Needs,
  { cause, workspace }: Occasion,
  text: string,
  source: string,
  notice = NOTICE_OF_SOURCE[source],
): Promise<Dispatch[]> {
  const dispatches = await planReply(services, { cause, workspace, notice }, text, source);
  return dispatches.map((dispatch) => ({ ...dispatch, purpose: "notice" }));
}

/** Sends a result through the agent's outputs, or as the reply if it has none. */
export function planOutputs(
  services: Needs,
  occasion: Occasion,
  { outputs }: AgentConfig,
  variables: Variables & { result: string },
): Promise<Dispatch[]> {
  if (!outputs?.length) return planReply(services, occasion, variables.result, "reply");
  return Promise.all(
    outputs.map((output, index) => planOutput(services, occasion, output, variables, `outputs[${index}]`)),
  );
}

/** Where a run's final text goes. It skips the triggering conversation if a tool has answered there. */
export async function planAnswer(
  services: Needs,
  occasion: Occasion,
  config: AgentConfig,
  answer: { text: string; alreadyAnswered: boolean },
): Promise<Dispatch[]> {
  const dispatches = answer.text
    ? await planOutputs(services, occasion, config, { result: answer.text })
    : [];
  if (!answer.alreadyAnswered) return dispatches;
  return dispatches.map((dispatch) => ({
    ...dispatch,
    sends: dispatch.sends.filter(({ destination }) => !goesToCause(dispatch, destination, occasion.cause)),
  }));
}
