import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    globalSetup: "tests/support/postgres.ts",
    setupFiles: "tests/support/offline.ts",
    // Only a guard against hangs: no test passes or fails on speed.
    testTimeout: 90_000,
    hookTimeout: 90_000,
    slowTestThreshold: 20_000,
    maxWorkers: 3,
    // Files share their worker's modules, which spares loading and warming up the gateway for each.
    isolate: false,
    projects: [
      {
        extends: true,
        test: { name: "gateway", include: ["{tests,plugins}/**/*.test.ts"], exclude: ["tests/dashboard/**"] },
      },
      { extends: true, test: { name: "browser", include: ["tests/dashboard/*.test.ts"] } },
      { extends: true, test: { name: "record", include: ["tests/releases/record.ts"] } },
    ],
  },
});
