import { setTimeout as sleep } from "node:timers/promises";
import type { Services } from "../../platform/node/index.js";
import type { RunStatus } from "./schema.js";

export interface RunEnding {
  id: string;
  status: RunStatus;
  result: string | null;
  error: string | null;
}

const LONGEST_POLL_MS = 500;

/** Waits for a run to end, on whichever node it runs, and follows a merge. Undefined if it outlasts `ms`. */
export async function awaitRun(
  { sql }: Services,
  runId: string,
  ms: number,
  signal?: AbortSignal,
): Promise<RunEnding | undefined> {
  const deadline = Date.now() + ms;
  for (let pause = 10; ; pause = Math.min(pause * 1.5, LONGEST_POLL_MS)) {
    const [ended] = await sql<RunEnding[]>`
      select id, status, result, error from swarmlord.runs
      where id = (select coalesce(merged_into, id) from swarmlord.runs where id = ${runId}) and finished_at is not null`;
    if (ended || Date.now() >= deadline || signal?.aborted) return ended;
    await sleep(Math.min(pause, deadline - Date.now()));
  }
}
