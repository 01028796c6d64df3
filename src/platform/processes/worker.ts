// A process of the pool. It has no environment, and knows only what a job hands it.
import { messageOf } from "../../plugin/errors.js";

export interface Job {
  /** A path under src/, without the extension. */
  module: string;
  /** The function that the module exports. */
  name: string;
  args: unknown[];
}

export type JobAnswer = { result: unknown } | { error: string };

async function answerTo({ module, name, args }: Job): Promise<JobAnswer> {
  try {
    return { result: await (await import(`../../${module}.js`))[name](...args) };
  } catch (error) {
    return { error: messageOf(error) };
  }
}

process.on("message", async (job: Job) => process.send?.(await answerTo(job)));
process.on("disconnect", () => process.exit());
