// What the plugin reads of a webhook's body. The names are those of the `…WebhookPayload` types in @linear/sdk.

import { z } from "zod";
import type { LinearTarget, OwnerKey } from "./places.js";

const text = z
  .string()
  .nullish()
  .transform((value) => value ?? undefined);
const issue = z.object({ id: text, identifier: text, teamId: text, title: text });
const owners = z.object({
  issueId: text,
  projectUpdateId: text,
  initiativeUpdateId: text,
  documentContentId: text,
  postId: text,
  projectId: text,
  initiativeId: text,
});

export const payload = z.object({
  type: z.string(),
  action: z.string(),
  createdAt: text,
  webhookTimestamp: z.number().optional(),
  actor: z.object({ id: text, type: text, name: text }).nullish(),
  data: issue
    .extend({
      ...owners.shape,
      parentId: text,
      userId: text,
      externalUserId: text,
      externalUserCreatorId: text,
      externalUser: z.object({ name: text }).nullish(),
      body: text,
      botActor: z.unknown().optional(),
      issue: issue.nullish(),
      comment: owners.nullish(),
    })
    .nullish(),
  issueData: issue.nullish(),
  notification: z.object({ id: text }).nullish(),
  agentSession: z.object({ id: z.string(), creatorId: text, issue: issue.nullish() }).nullish(),
  agentActivity: z
    .object({
      id: text,
      userId: text,
      signal: text,
      createdAt: text,
      content: z.object({ body: text }).nullish(),
    })
    .nullish(),
});

export type Payload = z.output<typeof payload>;

/** The entities that take comments themselves, beside an issue. */
const KEY_OF_TYPE = new Map<string, OwnerKey>([
  ["ProjectUpdate", "projectUpdateId"],
  ["InitiativeUpdate", "initiativeUpdateId"],
  ["Project", "projectId"],
  ["Initiative", "initiativeId"],
]);

function otherOwners({ type, data }: Payload): LinearTarget {
  const key = KEY_OF_TYPE.get(type);
  if (key) return { [key]: data?.id };
  // Any other entity may name a project too, but is not on it as a comment is.
  if (type !== "Comment" && type !== "Reaction") return { documentContentId: data?.documentContentId };
  return owners.parse(data?.comment ?? data ?? {});
}

export function targetOf(body: Payload): LinearTarget {
  const { type, action, data, agentSession, issueData } = body;
  const about = agentSession ? agentSession.issue : type === "Issue" ? data : (data?.issue ?? issueData);
  const ownThread = action === "remove" ? undefined : data?.id;
  return {
    ...otherOwners(body),
    issueId: about?.id ?? data?.issueId ?? data?.comment?.issueId,
    identifier: about?.identifier,
    teamId: about?.teamId,
    parentId: type === "Comment" ? (data?.parentId ?? ownThread) : undefined,
    sessionId: agentSession?.id,
  };
}
