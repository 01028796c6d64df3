import { randomBytes } from "node:crypto";
import { type Finding, InputError, type Setup, type SetupContext } from "../../src/plugin/index.js";
import { callLinear, viewer } from "./api.js";
import { grant, isOauthToken, personalKey } from "./credentials.js";
import type { LinearOptions } from "./inbound.js";

type Context = SetupContext<LinearOptions>;
type Hook = { id: string; url: string; enabled: boolean };

/** Only an admin may see or change webhooks, and an app never is one. So a personal key comes first here. */
function callAsAdmin<T>(context: Context, query: string, variables?: object): Promise<T> {
  return callLinear<T>(context, query, variables, personalKey(context));
}

/** A set of an app's secrets that is not whole. */
function gapInSecrets(context: Context): Finding | undefined {
  const [id, secret, refreshToken] = ["CLIENT_ID", "CLIENT_SECRET", "REFRESH_TOKEN"].map((name) =>
    context.secret(`LINEAR_${name}`),
  );
  if (grant(context) || !(id || secret || refreshToken)) return undefined;
  const missing = id ? "LINEAR_CLIENT_SECRET" : "LINEAR_CLIENT_ID";
  return {
    problem: `The Linear app's token cannot be renewed without ${missing}.`,
    fix: `Run \`swarmlord secret put ${missing}\`.`,
  };
}

/** The name that the credentials act under. An app's are tried by a renewal, since a fresh token would hide a fault. */
async function tryCredentials(context: Context): Promise<string> {
  const app = grant(context);
  if (app) await context.accessToken?.(app, app.ownToken);
  return (await viewer(context)).name;
}

function isApp(context: Context): boolean {
  return grant(context) !== undefined || isOauthToken(context.secret("LINEAR_API_KEY") ?? "");
}

const NOT_RENEWED: Finding = {
  problem: "LINEAR_API_KEY is an app's token, which expires, and nothing renews it.",
  fix: "Store LINEAR_CLIENT_ID, LINEAR_CLIENT_SECRET and, if you have one, LINEAR_REFRESH_TOKEN.",
};

function expiryOf(context: Context): Finding[] {
  return isApp(context) && !grant(context) ? [NOT_RENEWED] : [];
}

async function hooksHere(context: Context): Promise<Hook[]> {
  const { webhooks } = await callAsAdmin<{ webhooks: { nodes: Hook[] } }>(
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
    const gap = gapInSecrets(context);
    if (gap) throw new InputError(`${gap.problem} ${gap.fix}`);
    const name = await tryCredentials(context);
    const warnings = expiryOf(context).map(({ problem, fix }) => `${problem} ${fix}`);
    const secret = context.secret("LINEAR_WEBHOOK_SECRET") ?? randomBytes(32).toString("hex");
    const types = resourceTypes(context);
    const stale =
      types.length > 0 &&
      (await hooksHere(context).catch((error: unknown) => {
        if (isApp(context) && !personalKey(context)) return undefined;
        throw error;
      }));
    if (!stale) {
      await context.store();
      const byHand = `In the app's settings in Linear, set the webhook URL to ${context.webhookUrl} and store its signing secret as LINEAR_WEBHOOK_SECRET.`;
      return [`Connected as ${name}.`, ...(context.webhookUrl ? [byHand] : []), ...warnings];
    }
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
    await callAsAdmin(
      context,
      "mutation ($input: WebhookCreateInput!) { webhookCreate(input: $input) { success } }",
      { input },
    );
    for (const { id } of stale)
      await callAsAdmin(context, "mutation ($id: String!) { webhookDelete(id: $id) { success } }", { id });
    return [
      `Connected as ${name}. Linear now sends ${types.join(" and ")} events to ${context.webhookUrl}`,
      ...warnings,
    ];
  },

  async check(context) {
    const gap = gapInSecrets(context);
    if (gap) return [gap];
    if (!context.secret("LINEAR_API_KEY") && !grant(context)) return [];
    await tryCredentials(context);
    // Only an admin may list webhooks.
    const hooks =
      resourceTypes(context).length > 0 ? await hooksHere(context).catch(() => undefined) : undefined;
    // An app's own webhook is in no list.
    if (!hooks || hooks.some(({ enabled }) => enabled) || (isApp(context) && hooks.length === 0))
      return expiryOf(context);
    return [
      ...expiryOf(context),
      { problem: "No enabled Linear webhook points here.", fix: "Run `swarmlord connect linear`." },
    ];
  },
};
