import type { FindingView, ModelCheck } from "../../api-types/index.js";
import { connect } from "../local-gateway.js";
import { type JsonFlag, print, printJson } from "../output.js";

function describeCheck({ model, check, ms, problem, doubt }: ModelCheck): string {
  const verdict = problem ? "failed" : doubt ? `accepted, but ${doubt}` : "ok";
  return `${model}, ${check}: ${verdict} (${(ms / 1000).toFixed(1)} s)`;
}

export async function doctor({ json, models }: JsonFlag & { models?: boolean }): Promise<void> {
  const client = connect();
  const findings: FindingView[] = await client.doctor();
  for (const check of models ? await client.checkModels() : []) {
    const { agents, problem, fix = "" } = check;
    if (!json) print(describeCheck(check));
    // A refused key fails every check in the same words.
    const isNew =
      problem && !findings.some((finding) => problem.startsWith(finding.problem.replace(/\.$/, "")));
    if (isNew) findings.push({ agent: agents.join(", ") || "(gateway)", problem, fix });
  }
  if (json) printJson(findings);
  else for (const { agent, problem, fix } of findings) print(`${agent}: ${problem}\n  Fix: ${fix}`);
  if (findings.length > 0) throw new Error(`Problems found: ${findings.length}.`);
  if (!json) print("No problems found.");
}
