// A long run of tests/fuzz. FUZZ_SEED replays one, and FUZZ_RUNS is the number of inputs for each parser.
import { spawnSync } from "node:child_process";
import { randomInt } from "node:crypto";

const { FUZZ_SEED = String(randomInt(2 ** 31)), FUZZ_RUNS = "5000" } = process.env;
console.log(`FUZZ_SEED=${FUZZ_SEED} FUZZ_RUNS=${FUZZ_RUNS}`);
const { status } = spawnSync(
  process.execPath,
  ["node_modules/vitest/vitest.mjs", "run", "--project", "fuzz"],
  {
    env: { ...process.env, FUZZ_SEED, FUZZ_RUNS },
    stdio: "inherit",
  },
);
process.exit(status ?? 1);
