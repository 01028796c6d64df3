import { setTimeout as sleep } from "node:timers/promises";
import type { ToolOutcome } from "../../agent/loop.js";
import { textOf, toolCallsOf } from "../../agent/messages.js";
import type { ModelTurn } from "../../agent/models/call-model.js";
import type { AgentView, RunDetail, TriggerView } from "../../api-types/index.js";
import { type FixtureFile, findFixtures, readFixture } from "../../fixtures/files.js";
import { toRequest } from "../../fixtures/index.js";
import { promptOf } from "../../fixtures/observe.js";
import { InputError, type UnsignedRequest } from "../../plugin/index.js";
import { packagePath } from "../../plugin/package-files.js";
import { describeSpending } from "../../sdk/costs.js";
import type { Client } from "../../sdk/index.js";
import { connect } from "../local-gateway.js";
import { oneLine, print, printList, printWarnings } from "../output.js";
import { pickFixture } from "../pick-fixture.js";

interface Flags {
  trigger?: string;
  listFixtures?: boolean;
  fixture?: string;
  payload?: string;
  header?: string[];
  live?: boolean;
}

const POLL_MS = 100;

function requestFor(
  files: FixtureFile[],
  { fixture, payload, header = [] }: Flags,
): UnsignedRequest & { trigger?: string } {
  if (!fixture && payload === undefined)
    throw new InputError("Give --fixture NAME or --payload JSON. --list-fixtures shows the names.");
  const file = fixture ? pickFixture(files, fixture) : undefined;
  const recorded =
    file && readFixture(file.path).requests.findLast(({ run, tick }) => (run ?? tick) === undefined);
  if (file && !recorded)
    throw new InputError(
      `${file.path} holds no provider's request. Use \`swarmlord run\` or \`swarmlord trigger\`.`,
    );
  const base = toRequest(recorded ?? { body: {} });
  const headers = header.map((line) => [
    line.slice(0, line.indexOf(":")).toLowerCase(),
    line.slice(line.indexOf(":") + 1).trim(),
  ]);
  return {
    headers: { ...base.headers, ...Object.fromEntries(headers) },
    body: payload ?? base.body,
    trigger: recorded?.trigger ?? file?.provider,
  };
}

function linesOf(step: RunDetail["steps"][number]): [label: string, text: string][] {
  if (step.key === "input") return [["prompt", promptOf({ steps: [step] }) ?? ""]];
  if (step.key.includes(":progress:")) return [["progress", String(step.value).trimEnd()]];
  if (step.key.endsWith(":approval"))
    return [["waiting", `for \`swarmlord approvals approve ${(step.value as { id: string }).id}\``]];
  if (/^tool:[\d.]+$/.test(step.key)) return [["result", oneLine((step.value as ToolOutcome).output, 300)]];
  if (!step.key.startsWith("turn:")) return [];
  const { message } = step.value as ModelTurn;
  const calls = toolCallsOf(message).map(({ name, input }): [string, string] => ["tool", `${name} ${input}`]);
  return textOf(message) ? [["text", textOf(message)], ...calls] : calls;
}

/** Prints each step and send as it lands in the journal. Resolves when the run and its sends have ended. */
async function follow(client: Client, id: string): Promise<RunDetail> {
  const shown = new Set<string>();
  for (; ; await sleep(POLL_MS)) {
    const run = await client.runs.get(id);
    const steps = run.steps.map((step) => ({ id: step.key, at: step.at, lines: linesOf(step) }));
    const sends = run.deliveries.flatMap(({ id, finishedAt, status, provider, destination, text, error }) =>
      finishedAt
        ? { id, at: finishedAt, lines: [[status, `to ${provider} ${destination}: ${error ?? text}`]] }
        : [],
    );
    for (const { id, at, lines } of [...steps, ...sends].sort((a, b) => a.at.localeCompare(b.at))) {
      const seconds = ((Date.parse(at) - Date.parse(run.createdAt)) / 1000).toFixed(2).padStart(6);
      if (!shown.has(id))
        for (const [label = "", text = ""] of lines)
          print(`${seconds}s  ${label.padEnd(9)}${text.replaceAll("\n", `\n${" ".repeat(18)}`)}`);
      shown.add(id);
    }
    if (run.finishedAt && sends.length === run.deliveries.length) return run;
  }
}

function triggersOf({
  triggers,
  provider,
  triggerId,
}: AgentView): Pick<TriggerView, "name" | "provider" | "triggerId">[] {
  return triggers ?? (provider ? [{ name: provider, provider, triggerId }] : []);
}

export async function testIntegration(target: string, flags: Flags): Promise<void> {
  const client = connect();
  const matching = (await client.agents.list()).filter(
    (each) => each.name === target || triggersOf(each).some(({ triggerId }) => triggerId === target),
  );
  if (matching.length > 1)
    throw new InputError(
      `Several agents share this trigger. Name one: ${matching.map(({ name }) => name).join(", ")}.`,
    );
  const agent = matching[0] ?? (await client.agents.get(target));
  const triggers = triggersOf(agent);
  const wanted = flags.trigger ?? triggers.find(({ triggerId }) => triggerId === target)?.name;
  const named = triggers.filter(({ name, provider }) => [name, provider].includes(wanted ?? ""));
  const folders = (named.length > 0 ? named : triggers).flatMap(({ name, provider }) => [name, provider]);
  const files = [...findFixtures("."), ...findFixtures(packagePath())].filter(({ provider }) =>
    folders.includes(provider),
  );
  if (flags.listFixtures) {
    const titleOf = (file: FixtureFile): string =>
      triggers.length > 1 ? `${file.provider}/${file.name}` : file.name;
    const unique = files.filter((file) => files.find((other) => titleOf(other) === titleOf(file)) === file);
    printList(unique, {}, `${agent.name} has no trigger with fixtures. Your own are read from ./fixtures.`, {
      name: titleOf,
      description: (file) => readFixture(file.path).description,
    });
    return;
  }

  const { trigger, ...request } = requestFor(files, flags);
  const outcome = await client.agents.rehearse(agent.name, {
    ...request,
    trigger: wanted ?? trigger,
    live: flags.live,
  });
  if ("ignored" in outcome) {
    print(`Ignored. ${outcome.ignored}`);
    return;
  }
  const run = await follow(client, outcome.runId);
  printWarnings(run.warnings);
  if (run.error) throw new Error(run.error);
  print(`Completed, with ${describeSpending(run)}.`);
  if (run.deliveries.some(({ status }) => status === "held"))
    print("Nothing was sent. Add --live to send it.");
}
