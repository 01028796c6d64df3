// npm run chaos [-- --seed N --events N --rounds N --sabotage]. docs/reliability.md describes it.
import { parseArgs } from "node:util";
import { runChaos } from "./run.js";

const RECOVERY_LIMIT_MS = 30_000;
const number = (fallback) => ({ type: "string", default: String(fallback) });
const { values } = parseArgs({
  options: { seed: number(1), events: number(10_000), rounds: number(2), sabotage: { type: "boolean" } },
});

const { problems, ...figures } = await runChaos({
  seed: Number(values.seed),
  events: Number(values.events),
  rounds: Number(values.rounds),
  sabotage: values.sabotage,
  width: 16,
  limitMs: 20 * 60_000,
  log: console.log,
});

console.log(figures);
for (const [name, found] of Object.entries(problems))
  console.log(`${name}: ${found.length}`, ...found.slice(0, 5));
const isClean =
  Object.values(problems).flat().length === 0 &&
  Object.values(figures.slowestRecoveryMs).every((ms) => ms <= RECOVERY_LIMIT_MS);
console.log(isClean ? "PASSED" : "FAILED");
process.exit(isClean ? 0 : 1);
