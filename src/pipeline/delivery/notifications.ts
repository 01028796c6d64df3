import type { AgentConfig } from "../../platform/config/agent-schema.js";
import type { NotificationConfig, NotificationEvent } from "../../platform/config/notification-schema.js";
import { renderDocument } from "../../platform/config/templates.js";
import type { Write } from "../../platform/db/index.js";
import type { Uses } from "../../platform/node/index.js";
import { stringifyJson } from "../../plugin/exact-json.js";
import { httpSend, messageOf } from "../../plugin/index.js";
import { ownFields } from "../records/structure.js";
import { type Dispatch, enqueue, NOTIFICATION, type Sender } from "./outbox.js";
import { deferSecrets, resolveConfig } from "./output-config.js";

type Needs = Uses<"sql" | "settings" | "secrets" | "scrubber" | "catalog" | "lanes" | "timeOfDay">;

export interface Notice {
  type: NotificationEvent;
  result?: string;
  error?: string;
  delivery_id?: string;
  /** With `incident.opened`, beside the other facts of its incident. */
  incident_id?: string;
}

function plan(
  services: Uses<"secrets">,
  { id, url, headers, secret, payload, retry }: NotificationConfig,
  fields: Record<string, unknown>,
): Dispatch {
  const dispatch = {
    provider: NOTIFICATION,
    source: `notifications.${id}`,
    purpose: "report" as const,
    retry,
  };
  try {
    const config = deferSecrets({ url, headers, secret }, {});
    const document = payload ? renderDocument(payload.template, { ...fields, notification: fields }) : fields;
    const post =
      typeof document === "string"
        ? { body: document, contentType: "text/plain; charset=utf-8" }
        : { body: stringifyJson(document), contentType: "application/json" };
    return {
      ...dispatch,
      config,
      sends: [httpSend(String(resolveConfig(config, services.secrets).url), post)],
    };
  } catch (error) {
    return {
      ...dispatch,
      fault: messageOf(error),
      sends: [{ destination: "", text: String(fields.type), payload: undefined }],
    };
  }
}

/** One dispatch for each of the agent's notifications that asks for this type. */
export function planNotices(
  services: Uses<"secrets" | "scrubber" | "timeOfDay">,
  config: AgentConfig | undefined,
  { runId, agent }: Sender,
  { type, ...details }: Notice,
): Dispatch[] {
  const wanted =
    config?.notifications.filter(({ enabled, events }) => enabled && events.includes(type)) ?? [];
  if (wanted.length === 0) return [];
  const status = type.split(".")[1];
  const fields = {
    type,
    agent_name: agent,
    task_id: runId,
    status,
    ...services.scrubber.scrub(details, ownFields("delivery_id", "incident_id", "since")),
    timestamp: new Date(services.timeOfDay()).toISOString(),
  };
  return wanted.map((notification) => plan(services, notification, fields));
}

/** Returns the writes that queue the agent's notifications. Commit them together with the change that they report. */
export async function notify(
  services: Needs,
  config: AgentConfig | undefined,
  { runId, agent }: Sender,
  notice: Notice,
): Promise<Write[]> {
  const dispatches = planNotices(services, config, { runId, agent }, notice);
  const queued = await Promise.all(
    dispatches.map((dispatch) => enqueue(services, { runId, agent }, dispatch)),
  );
  return queued.flatMap(({ writes }) => writes);
}

/**
 * Queues `delivery.failed`, except when a notification itself failed: those failures could cause each other for ever.
 */
export async function notifyOfFailure(
  services: Needs,
  delivery: Sender & { id?: string; provider: string },
  error: string,
): Promise<Write[]> {
  if (delivery.provider === NOTIFICATION) return [];
  const config = services.catalog.agents.find(({ name }) => name === delivery.agent)?.current?.config;
  return notify(services, config, delivery, { type: "delivery.failed", delivery_id: delivery.id, error });
}
