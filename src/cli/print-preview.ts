// Shows what a deploy would change: the settings by key, and the other files line by line.

import type { DeployPreview, SettingChange } from "../api-types/deploys.js";
import { type BundleFiles, CONFIG_FILE } from "../platform/config/bundle.js";
import { stringifyJson } from "../plugin/exact-json.js";
import { changedLines } from "../sdk/changed-lines.js";
import type { Client } from "../sdk/index.js";
import { print } from "./output.js";

const FILES_COMPARED = 20;
const LINES_SHOWN = 100;

function headingOf({ agent, environment, live, isChanged }: DeployPreview): string {
  const where = (name: string | null): string => (name ? ` (${name})` : "");
  if (!live) return `${agent}${where(environment)} would be a new agent.`;
  const revision = `revision ${live.revision}${where(live.environment)}`;
  return isChanged
    ? `${agent}${where(environment)} would replace ${revision}.`
    : `${agent} has no changes: ${revision} is the same.`;
}

function describe({ key, before, after }: SettingChange): string {
  if (before === undefined) return `+ ${key}: ${stringifyJson(after)}`;
  if (after === undefined) return `- ${key}: ${stringifyJson(before)}`;
  return `~ ${key}: ${stringifyJson(before)} → ${stringifyJson(after)}`;
}

export async function printPreview(
  client: Client,
  preview: DeployPreview,
  files: BundleFiles,
): Promise<void> {
  const { agent, live, settings } = preview;
  print(headingOf(preview));
  if (settings.length > 0) print(`\nSettings:\n${settings.map((each) => `  ${describe(each)}`).join("\n")}`);
  if (preview.files.length > 0) print("\nFiles:");
  let compared = 0;
  for (const { path, change } of preview.files) {
    print(`  ${change.padEnd(8)}${path}`);
    if (!live || change !== "changed" || path === CONFIG_FILE || ++compared > FILES_COMPARED) continue;
    const before = await client.agents.files(agent, live.revision, path);
    const lines = changedLines(before[path], files[path]);
    for (const line of lines.slice(0, LINES_SHOWN)) print(`      ${line}`);
    if (lines.length > LINES_SHOWN) print(`       And ${lines.length - LINES_SHOWN} more lines.`);
  }
  print();
}
