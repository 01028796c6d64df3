import type { TaskPushNotificationConfig } from "@a2a-js/sdk";
import { V03PushNotificationSerializer } from "@a2a-js/sdk/compat/v0_3/server";
import { V1PushNotificationSerializer } from "@a2a-js/sdk/server";
import { enqueue, NOTIFICATION } from "../../pipeline/delivery/outbox.js";
import { lockRun } from "../../pipeline/records/runs.js";
import { findTask } from "../../pipeline/records/tasks.js";
import type { Moment } from "../../pipeline/runs/protocols.js";
import { isKeyLive } from "../../platform/access/api-keys.js";
import type { Caller } from "../../platform/access/index.js";
import type { Settings } from "../../platform/config/settings.js";
import { transaction } from "../../platform/db/deadlocks.js";
import { newId } from "../../platform/db/ids.js";
import type { Write } from "../../platform/db/index.js";
import { checkUrlAndName } from "../../platform/net/address-guard.js";
import type { Uses } from "../../platform/node/index.js";
import { countVaulted, type Vault } from "../../platform/secrets/vault.js";
import { httpSend, InputError } from "../../plugin/index.js";
import { statusUpdate, type TaskRow, taskRowOf, toTask } from "./task-view.js";

type Needs = Uses<"sql" | "settings" | "vault" | "scrubber" | "lanes" | "orm" | "timeOfDay">;

/** Kept in the vault. `url` and `headers` are what the outbox reads at the moment of sending. */
interface Subscription {
  config: TaskPushNotificationConfig;
  version: string;
  url: string;
  headers: Record<string, string>;
  /** The API key that subscribed. A JWT is not noted, since a push is meant to outlast a short-lived token. */
  keyId?: string;
}

const MOST_PER_TASK = 10;

export function vaultName(taskId: string, id: string): string {
  return `push/${taskId}/${id}`;
}

export async function pushConfigsOf(vault: Vault, taskId: string): Promise<TaskPushNotificationConfig[]> {
  return (await vault.ownedBy<Subscription>(taskId)).map(({ config }) => config);
}

async function push(
  services: Needs,
  row: TaskRow,
  { config, version, url, keyId }: Subscription,
): Promise<Write[]> {
  const task = toTask(row);
  const serializer =
    version === "0.3" ? new V03PushNotificationSerializer() : new V1PushNotificationSerializer();
  const { body, contentType } = serializer.serialize(statusUpdate(row), task);
  const dispatch = {
    provider: NOTIFICATION,
    source: "push",
    purpose: "report" as const,
    fault:
      keyId && !(await isKeyLive(services.orm, keyId))
        ? "The key that subscribed has been revoked."
        : undefined,
    sends: [httpSend(url, { body, contentType })],
    config: {
      rendered: {},
      templates: {},
      variables: {},
      steeredByEvent: ["url"],
      vaulted: vaultName(row.id, config.id),
    },
  };
  return (await enqueue(services, { runId: row.id, agent: row.agent }, dispatch)).writes;
}

export function checkPushUrl(settings: Settings, { url }: TaskPushNotificationConfig): Promise<void> {
  return checkUrlAndName(url, settings.allowedPrivateHosts);
}

/** A task that has already come to rest is pushed at once, so that no subscriber misses its end. */
export async function subscribe(
  services: Needs,
  taskId: string,
  given: TaskPushNotificationConfig,
  { version, caller }: { version: string; caller: Caller },
): Promise<TaskPushNotificationConfig> {
  const { sql, vault } = services;
  const config = { ...given, tenant: "", taskId, id: given.id || newId("push") };
  if (config.id.length > 200)
    throw new InputError("The id of a push notification config may have 200 characters.");
  const { token, authentication, url } = config;
  const headers: Subscription["headers"] = authentication?.credentials
    ? { authorization: `${authentication.scheme || "Bearer"} ${authentication.credentials}` }
    : { "x-a2a-notification-token": token };
  const subscription = { config, version, url, headers, keyId: caller.keyId };

  await transaction(sql, async (tx) => {
    // With the run's row locked, it cannot end between this look and the commit. `tell` checks the other order.
    await lockRun(tx, taskId);
    const task = await findTask(tx, taskId);
    const writes =
      task && (task.isOver || task.approval) ? await push(services, taskRowOf(task), subscription) : [];
    for (const write of [vault.put(taskId, vaultName(taskId, config.id), subscription), ...writes])
      await tx`${write}`;
    // Counted under the lock, so that simultaneous requests cannot pass the limit together.
    if ((await countVaulted(tx, taskId)) > MOST_PER_TASK)
      throw new InputError(`A task may have ${MOST_PER_TASK} push notification configs.`);
  });
  return config;
}

export async function tell(services: Needs, runId: string, moment: Moment): Promise<Write[]> {
  if (moment.status === "tool") return [];
  const { sql, vault } = services;
  const subscriptions = await vault.ownedBy<Subscription>(runId);
  const unchanged = [lockRun(sql, runId), vault.stillHolds(runId, subscriptions.length, "who is to be told")];
  const stored = subscriptions.length > 0 && (await findTask(sql, runId));
  const row =
    stored &&
    ({
      ...taskRowOf(stored),
      approval: null,
      changedAt: new Date(services.timeOfDay()),
      ...moment,
    } as TaskRow);
  const pushes = row
    ? await Promise.all(subscriptions.map((subscription) => push(services, row, subscription)))
    : [];
  // Missing that it began does no harm.
  return [...(moment.status === "running" ? [] : unchanged), ...pushes.flat()];
}
