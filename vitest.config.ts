import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["tests/**/*.test.ts", "plugins/**/*.test.ts"],
    globalSetup: "tests/support/postgres.ts",
    // Only a guard against hangs: no test passes or fails on speed.
    testTimeout: 90_000,
    hookTimeout: 90_000,
    slowTestThreshold: 20_000,
    maxWorkers: 3,
  },
});
