import { connect } from "../local-gateway.js";
import { type JsonFlag, print, printList, printWarnings } from "../output.js";

export async function list(flags: JsonFlag): Promise<void> {
  const agents = await connect().agents.list();
  printList(agents, flags, "No agents yet. Run `swarmlord deploy` in an agent's folder.", {
    name: (agent) => agent.name,
    status: (agent) => agent.status,
    revision: (agent) => agent.revision,
    trigger: (agent) => agent.provider,
    model: (agent) => agent.model,
    url: (agent) => agent.webhookUrl,
  });
  if (!flags.json)
    printWarnings(agents.flatMap(({ name, warnings }) => warnings.map((warning) => `${name}: ${warning}`)));
}

export async function rollback(name: string, { to }: { to?: string }): Promise<void> {
  const { revision } = await connect().agents.rollback(name, to === undefined ? undefined : Number(to));
  print(`${name} is now on revision ${revision}.`);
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
