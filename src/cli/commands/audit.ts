import type { AuditQuery } from "../../api-types/audit.js";
import { connect } from "../local-gateway.js";
import { formatTime, type JsonFlag, printList } from "../output.js";

export async function audit({
  json,
  agent,
  actor,
  action,
  limit,
  before,
}: JsonFlag & AuditQuery): Promise<void> {
  const records = await connect().audit.list({ agent, actor, action, limit, before });
  printList(records, { json }, "No changes are on record.", {
    time: (record) => formatTime(record.at),
    id: (record) => record.id,
    actor: (record) => record.actor,
    action: (record) => record.action,
    target: (record) => record.target,
    agent: (record) => record.agents.join() || null,
    detail: (record) => record.detail,
  });
}
