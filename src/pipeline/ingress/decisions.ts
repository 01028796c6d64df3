import { approversAt, isListed } from "../../platform/config/people.js";
import type { Write } from "../../platform/db/index.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import type { Decision, InboundEvent, Plugin } from "../../plugin/index.js";
import { enqueue } from "../delivery/outbox.js";
import { approvalWithCode, decideApproval } from "../records/approvals.js";
import type { Origin } from "../records/intake.js";
import { identityOf, type Sender } from "./filters.js";

const TYPED_DECISION = /^(?:(?:<?@|\/)\S+\s+)?(approve|yes|deny|no)\s+([a-z2-9]{6})[.!]?$/i;

/** A chat message such as "approve K7M2QX", perhaps after a mention or a slash command. */
export function typedDecision({ summary, replyTo }: InboundEvent): Decision | undefined {
  const [, word, code] = (replyTo?.output && TYPED_DECISION.exec(summary.trim())) || [];
  if (!word || !code) return undefined;
  return { code: code.toUpperCase(), approve: /^(approve|yes)$/i.test(word), target: replyTo?.target };
}

/** What came of a click or a message that is carried out at ingress, and starts no run. */
export interface Applied {
  agent?: string;
  /** The words for its receipt. */
  reason: string;
  /** They are to commit with the receipt. */
  writes: Write[];
  /** Why nothing came of it, in words for its sender. */
  refusal?: string;
}

/**
 * Applies an answer at ingress, so that it never queues behind the run that waits for it. Returns undefined if
 * no approval has that code.
 */
export async function applyDecision(
  services: Uses<"catalog" | "providerContext"> & NeedsOf<typeof enqueue>,
  plugin: Plugin,
  origin: Origin,
  { code, approve, target }: Decision,
  from: Sender,
): Promise<Applied | undefined> {
  const approval = await approvalWithCode(services.sql, origin, code);
  if (!approval) return undefined;

  const config = services.catalog.agents.find(({ name }) => name === approval.agent)?.current?.config;
  const { sender } = from;
  const { plugins } = services.catalog;
  const there =
    config?.triggers.filter(
      (each) => each.provider === plugin.name && each.connection === origin.connection,
    ) ?? [];
  const [who, ...others] = there.map((trigger) => identityOf(services, trigger, from));
  // If nothing vouches for the sender, anyone could pose as an approver, so nobody may decide here.
  const mayDecide =
    config &&
    who &&
    [who, ...others].every(({ verified }) => verified) &&
    isListed(approversAt(plugin.name, config, plugins), who, config, plugins);
  const refuse = async (reason: string, notice: string): Promise<Applied> => {
    const sends = (target ? plugin.trigger.tellPrivately?.(notice, sender, target) : undefined) ?? [];
    const { provider, connection } = origin;
    const dispatch = { provider, connection, source: "approval", purpose: "notice", sends } as const;
    return {
      reason,
      refusal: notice,
      writes: (await enqueue(services, { agent: approval.agent }, dispatch)).writes,
    };
  };
  if (!mayDecide)
    return refuse(
      `It answers the approval ${approval.id}, but ${sender} is not in approvers.`,
      "You are not one of this agent's approvers, so you cannot decide on this request.",
    );
  if (approve && !approval.wasShown)
    return refuse(
      `It answers the approval ${approval.id}, whose arguments were not all shown there. See them with \`swarmlord approvals\`.`,
      "Not all of this request could be shown here, so only the operator can approve it.",
    );
  if (await decideApproval(services.sql, approval.id, approve ? "approved" : "denied", sender))
    return { reason: `It ${approve ? "approves" : "denies"} ${approval.id}.`, writes: [] };
  return refuse(
    `The approval ${approval.id} had already ended.`,
    "This request has already been decided, or has expired.",
  );
}
