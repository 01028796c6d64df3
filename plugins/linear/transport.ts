import { ProviderError, type Transport } from "../../src/plugin/index.js";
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

export const transport: Transport<LinearPayload> = {
  async send(payload, context) {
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
      if (error instanceof ProviderError && /conflict on insert|already exists/i.test(error.message))
        return { id };
      throw error;
    }
  },

  /** A repeat carries the same id, so Linear itself refuses a second copy. */
  find: async () => "resend",
};
