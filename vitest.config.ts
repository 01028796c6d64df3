import { defineConfig } from "vitest/config";

const LOOP = "tests/agent/loop.test.ts";
const DASHBOARD = "tests/dashboard/*.test.ts";
const FUZZ = "tests/fuzz/*.test.ts";
const onPostgres = { globalSetup: "tests/support/postgres.ts" };

export default defineConfig({
  test: {
    setupFiles: ["tests/support/offline.ts", "tests/support/uneven-database.ts"],
    // Only a guard against hangs: no test passes or fails on speed.
    testTimeout: 90_000,
    hookTimeout: 90_000,
    slowTestThreshold: 20_000,
    maxWorkers: 3,
    // Files share their worker's modules, which spares loading and warming up the gateway for each.
    isolate: false,
    projects: [
      {
        name: "gateway",
        include: ["{tests,plugins}/**/*.test.ts"],
        exclude: [LOOP, DASHBOARD, FUZZ],
        ...onPostgres,
      },
      { name: "loop", include: [LOOP] },
      { name: "fuzz", include: [FUZZ], testTimeout: 600_000 },
      { name: "browser", include: [DASHBOARD], ...onPostgres },
      { name: "record", include: ["tests/releases/record.ts"], ...onPostgres },
    ].map((test) => ({ extends: true, test })),
  },
});
