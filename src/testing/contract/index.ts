// What every plugin must do, tried on the real pipeline against the plugin's own simulator. It is one function that
// throws, so it needs no test runner and suits any.

import { messageOf, type Plugin } from "../../plugin/index.js";
import { startTestGateway } from "../test-gateway.js";
import { type Check, Skipped, skipIf, Trial } from "./check.js";
import { checkMembers } from "./members.js";
import type { ContractCheck, ContractOptions, ContractReport } from "./options.js";
import * as receiving from "./receiving.js";
import { secrets } from "./secrets.js";
import * as sending from "./sending.js";

const ON_A_GATEWAY: Record<Exclude<ContractCheck, "members">, Check> = {
  deploy: receiving.deploy,
  signature: receiving.signature,
  malformed: receiving.malformed,
  duplicates: receiving.duplicates,
  prompt: receiving.prompt,
  conversations: receiving.conversations,
  filters: receiving.filters,
  answer: sending.answer,
  "long-answer": sending.longAnswer,
  "lost-response": sending.lostResponse,
  "lost-request": sending.lostRequest,
  "rate-limit": sending.rateLimit,
  outage: sending.outage,
  refusal: sending.refusal,
  "allow-to": sending.allowTo,
  // Last, so that it sees what the others have left.
  secrets,
};

export const CHECKS = ["members", ...Object.keys(ON_A_GATEWAY)] as ContractCheck[];

/** The checks share a gateway, which is started when the first needs it. */
class Bench {
  private trial?: Trial;

  constructor(
    private readonly plugin: Plugin,
    private readonly options: ContractOptions,
  ) {}

  async run(name: ContractCheck): Promise<void> {
    if (name === "members") return checkMembers(this.plugin);
    // Without a stand-in, the plugin would call its real provider.
    skipIf(!this.plugin.simulate, "The plugin has no `simulate`, so there is no provider to try it against.");
    this.trial ??= await this.start();
    await this.trial.deploy();
    await ON_A_GATEWAY[name](this.trial);
  }

  private async start(): Promise<Trial> {
    const { plugin, options } = this;
    // A send whose response is lost waits out this deadline.
    const config = { timing: { sendDeadline: "1500ms" } };
    const gateway = await startTestGateway({ plugins: [plugin], env: options.env, config });
    try {
      return new Trial(gateway, plugin, options);
    } catch (error) {
      await gateway.stop();
      throw error;
    }
  }

  async stop(): Promise<void> {
    await this.trial?.gateway.stop();
    this.trial = undefined;
  }
}

/** Checks that share a cause share a line. */
function linesOf(outcomes: ContractReport["skipped"]): string[] {
  return [...new Set(outcomes.map(({ reason }) => reason))].map((reason) => {
    const checks = outcomes.filter((outcome) => outcome.reason === reason).map(({ check }) => check);
    return `${checks.join(", ")}: ${reason}`;
  });
}

/** Holds a plugin to the contract. It rejects with every fault that it found, and logs each check that it skipped. */
export async function checkPlugin(plugin: Plugin, options: ContractOptions = {}): Promise<ContractReport> {
  const { only = CHECKS, skip = {}, log = console.warn } = options;
  const unknown = [...only, ...Object.keys(skip)].find((name) => !CHECKS.includes(name as ContractCheck));
  if (unknown !== undefined || only.length === 0)
    throw new Error(`There is no check named "${unknown ?? ""}". Choose from: ${CHECKS.join(", ")}.`);

  const report: ContractReport = { passed: [], skipped: [] };
  const failed: ContractReport["skipped"] = [];
  const bench = new Bench(plugin, options);
  for (const check of CHECKS.filter((name) => only.includes(name))) {
    try {
      skipIf(skip[check], skip[check] ?? "");
      skipIf(failed[0]?.check === "members", "The plugin's members must be mended first.");
      await bench.run(check);
      report.passed.push(check);
    } catch (error) {
      (error instanceof Skipped ? report.skipped : failed).push({ check, reason: messageOf(error) });
      // What a failure leaves behind must not fail the next check.
      if (!(error instanceof Skipped)) await bench.stop();
    }
  }
  await bench.stop();

  for (const line of linesOf(report.skipped)) log(`The ${plugin.name} plugin was not checked for ${line}`);
  if (failed.length > 0)
    throw new Error([`The ${plugin.name} plugin breaks the contract.`, ...linesOf(failed)].join("\n- "));
  return report;
}
