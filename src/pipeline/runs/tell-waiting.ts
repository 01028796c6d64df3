import type { Sql } from "postgres";
import type { Write } from "../../platform/db/index.js";
import { eventsOfRuns, type RunEvent, type WaitingMessage, waitingSince } from "../records/run-reads.js";
import { lookedThrough, markTold, notYetTold, type Wait } from "../records/waiting-notices.js";

interface Telling extends Wait {
  conversationId: string;
  /** Messages with the same audience get one notice between them. Undefined for one that gets none. */
  audienceOf(message: WaitingMessage): string | undefined;
  tell(event: RunEvent): Promise<Write[]>;
}

/** The audience of the messages that get no notice. They too must count as looked at. */
const NOBODY = "";

/**
 * The writes that tell each audience, once, that it waits behind a run. Only the messages that have come since the last
 * such writes committed are read.
 */
export async function tellWaiting(sql: Sql, telling: Telling): Promise<Write[]> {
  const messages = await waitingSince(sql, telling.conversationId, lookedThrough(sql, telling));
  if (messages.length === 0) return [];
  const latest = new Map(messages.map((message) => [telling.audienceOf(message) ?? NOBODY, message]));
  const audiences = [...latest.keys()].filter((audience) => audience !== NOBODY);
  const runIds = (await notYetTold(sql, telling, audiences)).flatMap((each) => latest.get(each)?.runId ?? []);
  const writes = [markTold(sql, telling, latest)];
  for (const event of runIds.length > 0 ? await eventsOfRuns(sql, runIds) : [])
    writes.push(...(await telling.tell(event)));
  return writes;
}
