import { ProviderError, type Receipt, type SendContext, type Transport } from "../../src/plugin/index.js";
import { callLinear } from "./api.js";
import { idFor } from "./own-ids.js";

export type LinearPayload =
  | { kind: "commentCreate" | "issueCreate" | "agentActivityCreate"; input: object }
  | { kind: "issueUpdate"; id: string; input: object };

const MUTATIONS = {
  commentCreate:
    "mutation ($input: CommentCreateInput!) { result: commentCreate(input: $input) { success } }",
  issueCreate:
    "mutation ($input: IssueCreateInput!) { result: issueCreate(input: $input) { success issue { identifier url } } }",
  agentActivityCreate:
    "mutation ($input: AgentActivityCreateInput!) { result: agentActivityCreate(input: $input) { success } }",
  issueUpdate:
    "mutation ($id: String!, $input: IssueUpdateInput!) { result: issueUpdate(id: $id, input: $input) { success } }",
};

async function mutate(payload: LinearPayload, context: SendContext): Promise<Receipt> {
  const id = idFor(context.deliveryId);
  const variables =
    payload.kind === "issueUpdate"
      ? { id: payload.id, input: payload.input }
      : { input: { ...payload.input, id } };
  try {
    type Answer = { result: { success: boolean; issue?: Record<string, unknown> } };
    const { result } = await callLinear<Answer>(
      context,
      MUTATIONS[payload.kind],
      variables,
      context.config.api_key,
    );
    if (!result.success) throw new ProviderError("Linear did not carry it out.", "refused");
    return { id, details: result.issue };
  } catch (error) {
    // An earlier attempt created it.
    if (isRefusal(error, /conflict on insert|already exists/i)) return { id };
    throw error;
  }
}

function isRefusal(error: unknown, words: RegExp): boolean {
  return error instanceof ProviderError && words.test(error.message);
}

export const transport: Transport<LinearPayload> = {
  send: (payload, context) =>
    mutate(payload, context).catch((error: unknown) => {
      // The thread was deleted while the agent worked, so the answer starts one of its own.
      if (!("parentId" in payload.input) || !isRefusal(error, /not found: Comment|referenced Comment/i))
        throw error;
      return mutate({ ...payload, input: { ...payload.input, parentId: undefined } }, context);
    }),

  /** A repeat carries the same id, so Linear itself refuses a second copy. */
  find: async () => "resend",
};
