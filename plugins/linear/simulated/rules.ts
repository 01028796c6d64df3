// What Linear refuses to create. Each rule names its source. The types that are named are those of @linear/sdk.

const UUID_V4 = /^[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[89ab][0-9a-f]{3}-[0-9a-f]{12}$/;

/** From `CommentCreateInput`. */
const COMMENT_OWNERS = [
  "issueId",
  "projectUpdateId",
  "initiativeUpdateId",
  "documentContentId",
  "projectId",
  "initiativeId",
  "postId",
] as const;

/**
 * From the `AgentActivity…Content` types. Only a person may send a `prompt`, and the session's state follows its last
 * activity (linear.app/developers/agent-interaction).
 */
export const ACTIVITIES: Record<string, { needs: string[]; state: string } | undefined> = {
  thought: { needs: ["body"], state: "active" },
  action: { needs: ["action", "parameter"], state: "active" },
  elicitation: { needs: ["body"], state: "awaitingInput" },
  response: { needs: ["body"], state: "complete" },
  error: { needs: ["body"], state: "error" },
};

export interface Input extends Partial<Record<(typeof COMMENT_OWNERS)[number], string>> {
  id?: string;
  parentId?: string;
  agentSessionId?: string;
  teamId?: string;
  body?: string;
  title?: string;
  content?: Record<string, string | undefined>;
}

/** What the simulator has seen. Anything else is taken to exist, and a comment to be at the top of its thread. */
export interface Known {
  created: Set<string>;
  deleted: Set<string>;
  replies: Set<string>;
}

function commentFault(input: Input, { deleted, replies }: Known): string | undefined {
  // A `parentId` does not stand in for the issue (linearis, issue 226).
  const owners = COMMENT_OWNERS.flatMap((key) => input[key] ?? []);
  if (owners.length !== 1) return `Exactly one of ${COMMENT_OWNERS.join(", ")} must be defined.`;
  // "Entity not found" is the API's answer to any id that names nothing.
  if (owners.some((id) => deleted.has(id))) return "Entity not found: Issue";
  if (deleted.has(input.parentId ?? "")) return "Entity not found: Comment";
  // Threads have one level (cyrus, issue 24).
  return replies.has(input.parentId ?? "") ? "Parent comment must be a top level comment." : undefined;
}

function activityFault({ agentSessionId, content = {} }: Input): string | undefined {
  if (!agentSessionId) return "agentSessionId is required";
  const needs = ACTIVITIES[content.type ?? ""]?.needs;
  if (!needs) return `An agent cannot create an activity of the type ${content.type}.`;
  const missing = needs.find((field) => typeof content[field] !== "string");
  return missing && `content.${missing} is required`;
}

export function faultOf(kind: string, input: Input, known: Known): string | undefined {
  // Each `…CreateInput` takes "the identifier in UUID v4 format", which is then its primary key.
  if (input.id && !UUID_V4.test(input.id)) return "id must be a UUID";
  const entity = kind.replace(/Create$/, "").replace(/^./, (first) => first.toUpperCase());
  if (input.id && known.created.has(input.id)) return `conflict on insert of ${entity}`;
  if (kind === "commentCreate") return commentFault(input, known);
  if (kind === "agentActivityCreate") return activityFault(input);
  // From `IssueCreateInput`.
  return kind === "issueCreate" && !input.teamId ? "teamId is required" : undefined;
}
