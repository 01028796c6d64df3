import { mkdir, writeFile } from "node:fs/promises";
import { dirname, join, posix } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { RunDetail } from "../../api-types/index.js";
import { ApiError, type Client } from "../../sdk/index.js";
import { connect } from "../local-gateway.js";
import { exactCall, type JsonFlag, print, printError, printJson, printWarnings } from "../output.js";

function printEnding(ended: RunDetail, { json }: JsonFlag): void {
  if (json) printJson(ended);
  else if (ended.result) print(ended.result);
  printWarnings(ended.warnings);
  if (ended.status !== "completed") throw new Error(ended.error ?? `The run ended as ${ended.status}.`);
}

const OUTAGE_TRIES = 60;

/** The run is stored, so a gateway that restarts is waited for. An error here would tempt the user to run it again. */
async function waitThroughOutages(client: Client, id: string): Promise<RunDetail> {
  for (let tries = 1; ; tries++) {
    try {
      return await client.runs.wait(id);
    } catch (error) {
      if (!(error instanceof ApiError && (error.status === 0 || error.status > 500))) throw error;
      if (tries >= OUTAGE_TRIES)
        throw new Error(
          `The gateway does not answer. The run is stored and will go on: \`swarmlord logs --run ${id}\` shows it.`,
        );
      await sleep(1000);
    }
  }
}

/** Waits for the end, and says what the run is waiting for if that is a person. */
async function waitFor(client: Client, { id, agent }: RunDetail): Promise<RunDetail> {
  if ((await client.agents.get(agent).catch(() => undefined))?.status === "paused")
    printWarnings([`${agent} is paused, so this run waits until it resumes.`]);
  const told = new Set<string>();
  const watch = setInterval(async () => {
    for (const approval of await client.approvals.list({ agent, status: "pending" }).catch(() => [])) {
      if (approval.runId !== id || told.has(approval.id)) continue;
      told.add(approval.id);
      printError(`${exactCall(approval)} waits for \`swarmlord approvals approve ${approval.id}\`.`);
    }
  }, 1000);
  return waitThroughOutages(client, id).finally(() => clearInterval(watch));
}

export async function run(
  agent: string,
  words: string[],
  flags: JsonFlag & { conversation?: string; sender?: string },
): Promise<void> {
  const client = connect();
  printEnding(
    await waitFor(
      client,
      await client.runs.start(agent, words.join(" "), {
        conversation: flags.conversation,
        sender: flags.sender,
        waitForModel: false,
      }),
    ),
    flags,
  );
}

export async function trigger(agent: string, flags: JsonFlag & { output?: string }): Promise<void> {
  const client = connect();
  const ended = await waitFor(client, await client.agents.trigger(agent, { waitForModel: false }));
  for (const [path, bytes] of Object.entries(flags.output ? await client.runs.files(ended.id) : {})) {
    // A model chose these names, so none may lead out of the folder.
    const file = join(flags.output ?? "", posix.resolve("/", path.replaceAll("\\", "/")));
    await mkdir(dirname(file), { recursive: true });
    await writeFile(file, bytes);
  }
  printEnding(ended, flags);
}

export async function cancel(id: string): Promise<void> {
  await connect().runs.cancel(id);
  print(`Asked ${id} to stop.`);
}
