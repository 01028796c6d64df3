// A process of the pool. It has no environment, and knows only what a job hands it.
import { messageOf } from "../../plugin/errors.js";

export interface Job {
  /** A path under src/, without the extension. */
  module: string;
  /** The function that the module exports. */
  name: string;
  args: unknown[];
}

export type JobAnswer = { result: unknown } | { error: string; isLoadFailure: boolean };

/** Faults of the machine's, which say nothing about the job. A library may be loaded in the middle of one. */
const LOAD_FAILURE = /^(EMFILE|ENFILE|ENOMEM|(ERR_)?MODULE_NOT_FOUND)$/;

async function answerTo({ module, name, args }: Job): Promise<JobAnswer> {
  try {
    return { result: await (await import(`../../${module}.js`))[name](...args) };
  } catch (error) {
    return { error: messageOf(error), isLoadFailure: LOAD_FAILURE.test(Object(error).code) };
  }
}

process.on("message", async (job: Job) => process.send?.(await answerTo(job)));
process.on("disconnect", () => process.exit());
