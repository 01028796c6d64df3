import { Logger, type RunnerOptions } from "graphile-worker";
import type { Pool } from "pg";

/** How graphile-worker reaches its own schema, both to migrate it and to take jobs from it. */
export function queueOptions(pgPool: Pool, onError: (message: string) => void = () => {}): RunnerOptions {
  const logger = new Logger(() => (level, message) => {
    if (level === "error") onError(message);
  });
  return { pgPool, schema: "swarmlord_jobs", noHandleSignals: true, logger };
}
