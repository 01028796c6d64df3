// A process of the pool. It has no environment, and knows only what a job hands it.
import { Worker } from "node:worker_threads";
import { messageOf } from "../../plugin/errors.js";

export interface Job {
  /** A path under src/, without the extension. */
  module: string;
  /** The function that the module exports. */
  name: string;
  args: unknown[];
}

export type JobAnswer = ({ result: unknown } | { error: string; isLoadFailure: boolean }) & {
  /** The process holds so much memory that the next job would not get its share. */
  isSwollen?: boolean;
};

/** Faults of the machine's, which say nothing about the job. A library may be loaded in the middle of one. */
const LOAD_FAILURE = /^(EMFILE|ENFILE|ENOMEM|(ERR_)?MODULE_NOT_FOUND)$/;

async function answerTo({ module, name, args }: Job): Promise<JobAnswer> {
  try {
    return { result: await (await import(`../../${module}.js`))[name](...args) };
  } catch (error) {
    return { error: messageOf(error), isLoadFailure: LOAD_FAILURE.test(Object(error).code) };
  }
}

const mostBytes = Number(process.argv[2]) * 1024 * 1024 || Infinity;
// Node can limit only the heap. A thread watches the rest, since a busy job lets no timer run on this one.
const WATCH = `setInterval(() => process.memoryUsage.rss() > ${mostBytes} && process.kill(process.pid, "SIGKILL"), 50)`;
if (mostBytes < Infinity) new Worker(WATCH, { eval: true }).unref();

process.on("message", async (job: Job) => {
  const answer = await answerTo(job);
  process.send?.({ ...answer, isSwollen: process.memoryUsage.rss() > mostBytes / 3 });
});
process.on("disconnect", () => process.exit());
