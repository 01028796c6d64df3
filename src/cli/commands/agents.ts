import type { AgentView } from "../../api-types/index.js";
import { formatTick } from "../../platform/config/ticks.js";
import { connect } from "../local-gateway.js";
import { formatTime, type JsonFlag, oneLine, print, printJson, printList, printWarnings } from "../output.js";
import { pointToIncidents } from "./incidents.js";

/** One row for each of its triggers, and one for its schedule. */
function rowsOf(agent: AgentView): { agent: AgentView; trigger?: string | null; url?: string | null }[] {
  const { triggers = [], schedule, provider, webhookUrl } = agent;
  const rows = triggers.map(({ name, webhookUrl: url }) => ({ agent, trigger: name, url }));
  if (rows.length === 0) return [{ agent, trigger: provider ?? schedule?.cron, url: webhookUrl }];
  return schedule ? [...rows, { agent, trigger: schedule.cron }] : rows;
}

export async function list(flags: JsonFlag): Promise<void> {
  const agents = await connect().agents.list();
  if (flags.json) return printJson(agents);
  printList(agents.flatMap(rowsOf), {}, "No agents yet. Run `swarmlord deploy` in an agent's folder.", {
    name: ({ agent }) => agent.name,
    status: ({ agent }) => agent.status,
    revision: ({ agent: { revision, environment } }) =>
      environment ? `${revision} (${environment})` : revision,
    trigger: (row) => row.trigger,
    model: ({ agent }) => agent.model,
    url: (row) => row.url,
  });
  for (const { name, schedule } of agents) {
    if (schedule?.next.length)
      print(
        `\nNext runs of ${name}:\n${schedule.next.map((tick) => `  ${formatTick(new Date(tick), schedule.timezone)}`).join("\n")}`,
      );
  }
  printWarnings(agents.flatMap(({ name, warnings }) => warnings.map((warning) => `${name}: ${warning}`)));
}

export async function revisions(name: string, flags: JsonFlag): Promise<void> {
  printList(await connect().agents.revisions(name), flags, `${name} has no revisions.`, {
    revision: (revision) => revision.number,
    time: (revision) => formatTime(revision.createdAt),
    author: (revision) => revision.author,
    environment: (revision) => revision.environment,
    note: ({ message, note }) => (message ? oneLine(message, 80) : note),
  });
}

export async function rollback(name: string, { to }: { to?: string }): Promise<void> {
  const client = connect();
  const { revision } = await client.agents.rollback(name, to === undefined ? undefined : Number(to));
  print(`${name} is now on revision ${revision}.`);
  await pointToIncidents(client, { agent: name });
}

export async function pause(name: string): Promise<void> {
  await connect().agents.pause(name);
  print(`${name} is paused. Its events are kept, and answered when it resumes.`);
}

export async function resume(name: string): Promise<void> {
  await connect().agents.resume(name);
  print(`${name} is active.`);
}

export async function remove(name: string): Promise<void> {
  await connect().agents.remove(name);
  print(`${name} is removed. Its history is kept.`);
}

export async function state(
  name: string,
  key: string | undefined,
  value: string | undefined,
  flags: JsonFlag,
): Promise<void> {
  const { agents } = connect();
  if (key && value !== undefined) await agents.setState(name, key, value);
  const values = Object.entries(await agents.state(name)).map(([key, value]) => ({ key, value }));
  printList(values, flags, "No values are set.", {
    key: (entry) => entry.key,
    value: (entry) => entry.value,
  });
}
