import type { IncidentQuery, IncidentView, Recovery, RecoveryBatch } from "../../api-types/incidents.js";
import { describeHarm, stepsOf } from "../../sdk/incident-words.js";
import type { Client } from "../../sdk/index.js";
import { connect } from "../local-gateway.js";
import { formatTime, type JsonFlag, oneLine, print, printError, printJson } from "../output.js";
import { ask } from "../read-secret.js";

const ITEMS_PRINTED = 20;

function linesOf(incident: IncidentView): string[] {
  const { id, status, cause, since, summary, agents, error, fix } = incident;
  return [
    `${id}  ${cause}  ${status}, ${status === "open" ? "since" : "began"} ${formatTime(since)}`,
    `  ${summary}`,
    `  ${describeHarm(incident)} Agents: ${agents.join(", ")}.`,
    ...(error ? [`  Latest error: ${oneLine(error, 400)}`] : []),
    ...(status === "open" ? [`  What to do: ${fix}`] : []),
  ];
}

export async function list({ json, status, agent, limit, before }: JsonFlag & IncidentQuery): Promise<void> {
  const incidents = await connect().incidents.list({ status, agent, limit, before });
  if (json) printJson(incidents);
  else if (incidents.length > 0)
    print(incidents.map((incident) => linesOf(incident).join("\n")).join("\n\n"));
  else print(status && status !== "open" ? "No incidents." : "No open incidents.");
}

function batchLines(heading: string, { count, items }: RecoveryBatch): string[] {
  const shown = items
    .slice(0, ITEMS_PRINTED)
    .map(({ id, who, text }) => `  ${id}  ${oneLine(who, 40)}  ${oneLine(text, 60)}`);
  return [heading, ...shown, ...(count > shown.length ? [`  and ${count - shown.length} more`] : [])];
}

function describeRecovery(recovery: Recovery): string {
  const { id, status, summary } = recovery.incident;
  if (status !== "open") return `${id} is ${status}, so there is nothing to send.`;
  const steps = stepsOf(recovery);
  return [
    `${id}: ${summary}`,
    ...steps.flatMap((step) => batchLines(`${step.heading}:`, step)),
    ...(steps.length > 0 ? [] : ["There is nothing to send."]),
    ...recovery.leftOut.flatMap((batch) => batchLines(`Left out, ${batch.count}: ${batch.why}`, batch)),
  ].join("\n");
}

export async function retry(
  id: string,
  { json, dryRun, yes }: JsonFlag & { dryRun?: boolean; yes?: boolean },
): Promise<void> {
  const { incidents } = connect();
  const plan = await incidents.preview(id);
  const isConfirming = process.stdin.isTTY && !yes && !dryRun && stepsOf(plan).length > 0;
  if (!json) print(describeRecovery(plan));
  else if (isConfirming) printError(describeRecovery(plan));
  if (dryRun) return json ? printJson(plan) : undefined;
  if (isConfirming && !/^y/i.test(await ask("Go ahead? [y/N] "))) return printError("Nothing was sent.");

  const done = await incidents.retry(id);
  const { resend, rerun, hurry } = done;
  if (json) printJson(done);
  else if (stepsOf(plan).length + stepsOf(done).length > 0)
    print(
      `Queued: ${resend.count} to send again, ${rerun.count} to rerun, ${hurry.count} to try now. The incident closes by itself once they have gone through.`,
    );
}

export async function dismiss(id: string, { json }: JsonFlag): Promise<void> {
  const incident = await connect().incidents.dismiss(id);
  if (json) printJson(incident);
  else print(`${id} is ${incident.status}. Nothing was sent.`);
}

/** After a change that may have mended something, says what is still to be retried. The change stands even if this fails. */
export async function pointToIncidents(
  client: Client,
  query: IncidentQuery,
  say: (line: string) => void = print,
): Promise<void> {
  for (const incident of await client.incidents.list(query).catch(() => [])) {
    const { id, kind, errorClass, summary } = incident;
    // No change on this side mends what a provider cannot confirm, or its rate limit.
    if (kind === "delivery" && ["unknown", "rate_limited"].includes(errorClass)) continue;
    say(`This may have mended an incident: ${summary} ${describeHarm(incident)}`);
    say(`  Run \`swarmlord incidents retry ${id}\` to put it right.`);
  }
}
