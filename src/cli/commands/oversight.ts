import type { ListQuery } from "../../api-types/index.js";
import { InputError } from "../../plugin/errors.js";
import { formatCost, type UsageTotal, usageBy } from "../../sdk/costs.js";
import { describePerson } from "../../sdk/person-words.js";
import { connect } from "../local-gateway.js";
import { exactCall, formatTime, type JsonFlag, print, printList } from "../output.js";

export async function approvals({ json, agent, status, limit, before }: JsonFlag & ListQuery): Promise<void> {
  printList(await connect().approvals.list({ agent, status, limit, before }), { json }, "No approvals.", {
    time: (approval) => formatTime(approval.createdAt),
    id: (approval) => approval.id,
    agent: (approval) => approval.agent,
    status: (approval) => approval.status,
    for: ({ person }) => person && describePerson(person),
    by: (approval) => approval.decidedBy,
    call: exactCall,
  });
}

export async function approve(id: string): Promise<void> {
  print(`Approved ${(await connect().approvals.approve(id)).tool}.`);
}

export async function deny(id: string): Promise<void> {
  print(`Denied ${(await connect().approvals.deny(id)).tool}.`);
}

export async function alerts(flags: JsonFlag & { agent?: string }): Promise<void> {
  printList(await connect().alerts.list(flags.agent), flags, "No open alerts.", {
    id: (alert) => alert.id,
    status: (alert) => (alert.mutedUntil ? `${alert.status}, muted` : alert.status),
    severity: (alert) => alert.severity,
    since: (alert) => formatTime(alert.since),
    message: (alert) => alert.message,
  });
}

function splitId(id: string): [agent: string, key: string] {
  const slash = id.indexOf("/");
  if (slash === -1) throw new InputError("Name an alert as agent/key, as `swarmlord alerts` does.");
  return [id.slice(0, slash), id.slice(slash + 1)];
}

export async function mute(id: string, flags: { for?: string }): Promise<void> {
  await connect().alerts.mute(...splitId(id), flags.for);
  print(`Muted ${id} ${flags.for ? `for ${flags.for}` : "until it is unmuted"}.`);
}

export async function unmute(id: string): Promise<void> {
  await connect().alerts.unmute(...splitId(id));
  print(`Unmuted ${id}.`);
}

export async function optOuts(flags: JsonFlag): Promise<void> {
  printList(await connect().optOuts.list(), flags, "Nobody has opted out.", {
    since: (optOut) => formatTime(optOut.since),
    id: (optOut) => optOut.id,
    provider: ({ provider, connection }) => (connection ? `${provider} (${connection})` : provider),
    contact: (optOut) => optOut.destination ?? "(only a hash is stored)",
  });
}

export async function lift(id: string): Promise<void> {
  await connect().optOuts.lift(id);
  print("The gateway sends to them again. Their provider still refuses, unless they have opted in there.");
}

export async function usage(
  agent: string | undefined,
  { days, by, json }: JsonFlag & { days?: number; by?: string },
): Promise<void> {
  if (by !== undefined && by !== "agent" && by !== "day")
    throw new InputError(`Write --by agent or --by day, and not --by ${by}.`);
  const rows = await connect().usage({ agent, days });
  printList<UsageTotal>(by ? usageBy(by, rows) : rows, { json }, "No runs.", {
    ...(by !== "agent" && { "day (UTC)": (row) => row.day }),
    ...(by !== "day" && { agent: (row) => row.agent }),
    runs: (row) => row.runs,
    "tokens in": (row) => row.inputTokens,
    "tokens out": (row) => row.outputTokens,
    cached: (row) => row.cachedTokens,
    cost: formatCost,
  });
}
