import type { RunDetail } from "../../server/api/types.js";
import { connect } from "../local-gateway.js";
import { type JsonFlag, print, printJson, printWarnings } from "../output.js";

export function printEnding(ended: RunDetail, { json }: JsonFlag): void {
  if (json) printJson(ended);
  else if (ended.result) print(ended.result);
  printWarnings(ended.warnings);
  if (ended.status !== "completed") throw new Error(ended.error ?? `The run ended as ${ended.status}.`);
}

export async function run(
  agent: string,
  words: string[],
  flags: JsonFlag & { conversation?: string },
): Promise<void> {
  const client = connect();
  const { id } = await client.runs.start(agent, words.join(" "), { conversation: flags.conversation });
  if ((await client.agents.get(agent)).status === "paused")
    printWarnings([`${agent} is paused, so this run waits until it resumes.`]);
  printEnding(await client.runs.wait(id), flags);
}
