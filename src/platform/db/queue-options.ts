import { Logger, type RunnerOptions } from "graphile-worker";

/** How graphile-worker reaches its own schema, both to migrate it and to take jobs from it. */
export function queueOptions(url: string, onError: (message: string) => void = () => {}): RunnerOptions {
  const logger = new Logger(() => (level, message) => {
    if (level === "error") onError(message);
  });
  return { connectionString: url, schema: "swarmlord_jobs", maxPoolSize: 3, noHandleSignals: true, logger };
}
