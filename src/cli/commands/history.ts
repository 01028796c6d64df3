import type { DeliveryView, ListQuery, RunDetail, RunQuery, RunView } from "../../api-types/index.js";
import { stringifyJson } from "../../plugin/exact-json.js";
import { describeSpending, formatCost } from "../../sdk/costs.js";
import type { Client } from "../../sdk/index.js";
import { describePerson } from "../../sdk/person-words.js";
import { connect } from "../local-gateway.js";
import { formatTime, type JsonFlag, oneLine, print, printJson, printList } from "../output.js";

type ListFlags = JsonFlag & ListQuery;

function queryOf({ agent, status, limit, before }: ListFlags): ListQuery {
  return { agent, status, limit, before };
}

function statusOf({ status, waitingFor, rating }: RunView): string {
  if (waitingFor) return `${status} for its ${waitingFor}`;
  return rating ? `${status}, thumbs ${rating}` : status;
}

function printRun(run: RunDetail): void {
  print(
    `${run.id}: ${statusOf(run)}, ${run.agent} revision ${run.revision ?? "-"}, ${describeSpending(run)}`,
  );
  if (run.person) print(`For ${describePerson(run.person)}`);
  for (const { at, key, value } of run.steps)
    print(`${formatTime(at)}  ${key}  ${oneLine(stringifyJson(value), 400)}`);
  for (const delivery of run.deliveries) {
    print(
      `${formatTime(delivery.createdAt)}  ${delivery.id}  ${delivery.status}  ${oneLine(delivery.text, 200)}`,
    );
    for (const { at, note } of delivery.log) print(`${formatTime(at)}    ${note}`);
  }
  for (const line of [...run.warnings, run.error ?? run.waitReason ?? run.result]) if (line) print(line);
}

export async function logs(
  agent: string | undefined,
  flags: JsonFlag & RunQuery & { run?: string },
): Promise<void> {
  const { runs } = connect();
  if (flags.run) {
    (flags.json ? printJson : printRun)(await runs.get(flags.run));
    return;
  }
  const listed = await runs.list({ ...queryOf({ ...flags, agent }), rating: flags.rating });
  printList(listed, flags, "No runs.", {
    time: (run) => formatTime(run.createdAt),
    id: (run) => run.id,
    agent: (run) => run.agent,
    status: statusOf,
    tokens: (run) => run.inputTokens + run.outputTokens,
    cost: formatCost,
    outcome: (run) => run.error ?? run.waitReason ?? [...run.warnings, oneLine(run.result, 80)].join(" "),
  });
  const disliked = listed.find(({ rating }) => rating === "down");
  if (disliked && !flags.json)
    print(`\n\`swarmlord fixture save ${disliked.id}\` turns an answer with a thumbs-down into a test.`);
}

/** Requests that failed verification have no receipt, but they are often why nothing happens. */
async function printRejections(client: Client, only?: string): Promise<void> {
  for (const { name, rejected } of await client.agents.list()) {
    const [latest] = rejected.latest;
    if (!latest || (only && only !== name)) continue;
    print(
      `\nRequests rejected at the URL of ${name}: ${rejected.count}. The latest, at ${formatTime(latest.at)}: ${latest.reason}`,
    );
  }
}

export async function events(flags: ListFlags & { search?: string }): Promise<void> {
  const client = connect();
  printList(await client.events.list({ ...queryOf(flags), search: flags.search }), flags, "No events.", {
    time: (event) => formatTime(event.receivedAt),
    id: (event) => event.id,
    agent: (event) => event.agent,
    event: (event) => `${event.provider} ${event.name}`,
    text: (event) => oneLine(event.summary, 30),
    status: (event) => event.status,
    reason: ({ reason, runId, rerunId, outcome }) =>
      runId ? `${reason} (${runId}${rerunId ? `, rerun as ${rerunId}` : ""}: ${outcome})` : reason,
  });
  if (!flags.json) await printRejections(client, flags.agent);
}

function printDeliveries(list: DeliveryView[], flags: JsonFlag): void {
  printList(list, flags, "No deliveries.", {
    time: (delivery) => formatTime(delivery.createdAt),
    id: (delivery) => delivery.id,
    agent: (delivery) => delivery.agent,
    to: (delivery) => `${delivery.provider} ${delivery.destination}`,
    status: (delivery) => delivery.status,
    attempts: (delivery) => delivery.attempts,
    detail: (delivery) => delivery.error ?? oneLine(delivery.text, 60),
  });
}

export async function deliveries(flags: ListFlags): Promise<void> {
  printDeliveries(await connect().deliveries.list(queryOf(flags)), flags);
}

export async function retry(id: string, flags: JsonFlag): Promise<void> {
  printDeliveries([await connect().deliveries.retry(id)], flags);
}

export async function drop(id: string, flags: JsonFlag): Promise<void> {
  const delivery = await connect().deliveries.drop(id);
  if (flags.json) printJson([delivery]);
  else if (delivery.finishedAt) print(`Dropped ${id}. It will not be sent.`);
  else print(`${id} may have left already. It will not be sent again.`);
}

export async function rerun(eventId: string, { json }: JsonFlag): Promise<void> {
  const run = await connect().events.rerun(eventId);
  if (json) printJson(run);
  else
    print(
      `${eventId} goes on as ${run.id}, which is ${statusOf(run)}. \`swarmlord logs --run ${run.id}\` shows it.`,
    );
}
