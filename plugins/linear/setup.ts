import { randomBytes } from "node:crypto";
import type { Setup, SetupContext } from "../../src/plugin/index.js";
import { callLinear, viewer } from "./api.js";
import type { LinearOptions } from "./inbound.js";

type Context = SetupContext<LinearOptions>;
type Hook = { id: string; url: string; enabled: boolean };

async function hooksHere(context: Context): Promise<Hook[]> {
  const { webhooks } = await callLinear<{ webhooks: { nodes: Hook[] } }>(
    context,
    "query { webhooks(first: 250) { nodes { id url enabled } } }",
  );
  return webhooks.nodes.filter(({ url }) => url === context.webhookUrl);
}

/** Agent sessions are not among them: an OAuth app subscribes to those in its own settings. */
function resourceTypes({ agents }: Context): string[] {
  const types = agents
    .flatMap(({ trigger }) => (trigger ? (trigger.events ?? "*") : []))
    .map((glob) => glob.split(".")[0] ?? "*");
  return [...new Set(types.flatMap((type) => (type.includes("*") ? ["Issue", "Comment"] : type)))].filter(
    (type) => type !== "AgentSessionEvent",
  );
}

export const setup: Setup<LinearOptions> = {
  title: "Linear",
  inputs: { team: "a team's id, to hear only that team" },

  async connect(context) {
    const { name } = await viewer(context);
    const secret = context.secret("LINEAR_WEBHOOK_SECRET") ?? randomBytes(32).toString("hex");
    const types = resourceTypes(context);
    if (types.length === 0) {
      await context.store();
      return [`Connected as ${name}.`];
    }
    const stale = await hooksHere(context);
    await context.store({ LINEAR_WEBHOOK_SECRET: secret });
    const teamId = context.optionalInput("team");
    const input = {
      url: context.webhookUrl,
      label: "Swarmlord Gateway",
      resourceTypes: types,
      secret,
      ...(teamId ? { teamId } : { allPublicTeams: true }),
    };
    // The new one comes first, so that no event falls between the two.
    await callLinear(
      context,
      "mutation ($input: WebhookCreateInput!) { webhookCreate(input: $input) { success } }",
      { input },
    );
    for (const { id } of stale)
      await callLinear(context, "mutation ($id: String!) { webhookDelete(id: $id) { success } }", { id });
    return [`Connected as ${name}. Linear now sends ${types.join(" and ")} events to ${context.webhookUrl}`];
  },

  async check(context) {
    if (!context.secret("LINEAR_API_KEY")) return [];
    await viewer(context);
    // Only an admin may list webhooks.
    const hooks =
      resourceTypes(context).length > 0 ? await hooksHere(context).catch(() => undefined) : undefined;
    if (!hooks || hooks.some(({ enabled }) => enabled)) return [];
    return [{ problem: "No enabled Linear webhook points here.", fix: "Run `swarmlord connect linear`." }];
  },
};
