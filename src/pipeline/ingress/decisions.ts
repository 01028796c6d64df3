import { inspectTrigger } from "../../platform/catalog/triggers.js";
import type { Uses } from "../../platform/node/index.js";
import type { Decision, InboundEvent, Plugin } from "../../plugin/index.js";
import { approvalWithCode, decideApproval } from "../records/approvals.js";
import type { Origin } from "../records/intake.js";

const TYPED_DECISION = /^(?:<?@\S+\s+)?(approve|yes|deny|no)\s+([a-z2-9]{6})[.!]?$/i;

/** A chat message such as "approve K7M2QX". */
export function typedDecision({ summary, replyTo }: InboundEvent): Decision | undefined {
  const [, word, code] = (replyTo?.output && TYPED_DECISION.exec(summary.trim())) || [];
  return word && code ? { code: code.toUpperCase(), approve: /^(approve|yes)$/i.test(word) } : undefined;
}

/**
 * Applies an answer at ingress, so that it never queues behind the run that waits for it. Returns the words for
 * its receipt, or undefined if no approval has that code.
 */
export async function applyDecision(
  services: Uses<"sql" | "catalog" | "providerContext">,
  plugin: Plugin,
  origin: Origin,
  { code, approve }: Decision,
  sender: string,
): Promise<string | undefined> {
  const approval = await approvalWithCode(services.sql, origin, code);
  if (!approval) return undefined;

  const config = services.catalog.agents.find(({ name }) => name === approval.agent)?.current?.config;
  const normalize = (name: string): string => plugin.trigger.normalizeSender?.(name) ?? name;
  // If the trigger does not authenticate its senders, anyone could pose as an approver, so nobody may decide here.
  const mayDecide =
    config &&
    !inspectTrigger(services, config)?.isOpen &&
    config.approvers.map(normalize).includes(normalize(sender));
  if (!mayDecide) return `It answers the approval ${approval.id}, but ${sender} is not in approvers.`;
  if (approve && !approval.wasShown)
    return `It answers the approval ${approval.id}, whose arguments were not all shown there. See them with \`swarmlord approvals\`.`;
  const isDecided = await decideApproval(services.sql, approval.id, approve ? "approved" : "denied", sender);
  return isDecided
    ? `It ${approve ? "approves" : "denies"} ${approval.id}.`
    : `The approval ${approval.id} had already ended.`;
}
