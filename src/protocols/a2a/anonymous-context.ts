// A repeated message is given the first one's task, and with it the context. An anonymous caller that names no context
// cannot prove that it sent the first, so it is believed only where a retry is the one likely explanation.

import { randomUUID } from "node:crypto";
import type { Sql } from "postgres";
import { countRecentRuns } from "../../pipeline/records/run-reads.js";
import { ANONYMOUS } from "../../platform/access/index.js";
import { Tickets } from "../../platform/access/tickets.js";
import { joinKey } from "../../plugin/index.js";
import { conversationNamed } from "../tasks.js";

const RETRY_WITHIN_MS = 10 * 60_000;
/** A random UUID, with or without dashes. The usual examples end in a row of zeros. */
const RANDOM_ID = /[\da-f]{8}-?[\da-f]{4}-?[47][\da-f]{3}-?[89ab][\da-f]{3}-?(?![\da-f]{8}0000)[\da-f]{12}/i;

/** A new context, unless the message is a retry. `content` is equal for equal messages. */
export async function anonymousContext(
  sql: Sql,
  agent: string,
  messageId: string,
  content: string,
): Promise<string> {
  const fresh = randomUUID();
  if (!RANDOM_ID.test(messageId)) return fresh;
  const firsts = new Tickets<string>(sql, "a2a first message");
  const key = joinKey(" ", agent, content);
  if (await firsts.issue(key, fresh, RETRY_WITHIN_MS)) return fresh;
  const first = (await firsts.find(key)) ?? fresh;
  const { conversationId } = await conversationNamed(
    sql,
    { protocol: "a2a", agent, sender: ANONYMOUS.id },
    first,
  );
  // Whoever went on in that context has had the answer, so this message is someone else's.
  return (await countRecentRuns(sql, conversationId, RETRY_WITHIN_MS)) > 1 ? fresh : first;
}
