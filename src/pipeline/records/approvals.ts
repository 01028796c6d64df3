import type { Services } from "../../platform/node/index.js";
import { wakeLanes } from "../../platform/queue/jobs.js";

/** The first decision wins, and wakes the run. Says whether this was it. */
export async function decideApproval(
  { sql }: Services,
  id: string,
  status: "approved" | "denied",
  decidedBy: string,
): Promise<boolean> {
  const woken = await wakeLanes(
    sql,
    sql`
      update swarmlord.approvals set status = ${status}, decided_by = ${decidedBy}, decided_at = now()
      where id = ${id} and status = 'pending' and expires_at > now()
      returning 'conversation' as kind, conversation_id as key`,
  );
  return woken.count > 0;
}
