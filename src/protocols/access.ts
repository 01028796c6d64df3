import { ANONYMOUS, type Caller } from "../platform/access/index.js";
import type { Catalog } from "../platform/catalog/index.js";
import type { Revision } from "../platform/config/agent-definition.js";
import type { AgentConfig } from "../platform/config/agent-schema.js";
import type { Settings } from "../platform/config/settings.js";
import type { Uses } from "../platform/node/index.js";
import { InputError } from "../plugin/index.js";

export function visibilityOf({
  visibility,
  triggers,
  schedule,
}: AgentConfig): NonNullable<AgentConfig["visibility"]> {
  return visibility ?? (triggers.length > 0 || schedule ? "private" : "internal");
}

export function takesAnonymous(settings: Settings, config: AgentConfig): boolean {
  return visibilityOf(config) === "public" && !settings.auth && !config.security?.require.length;
}

/** Every agent that is not private. */
export function servedAgents(catalog: Catalog): Revision[] {
  return catalog.agents.flatMap(({ current }) =>
    current && visibilityOf(current.config) !== "private" ? current : [],
  );
}

/** A key that was made with an access is for the admin API alone, so that a viewer's or CI's can start nothing. */
function isAdminApiKey({ keyId, grants }: Caller): boolean {
  return keyId !== undefined && grants !== undefined;
}

function isWithinKey(caller: Caller, { name }: AgentConfig): boolean {
  return !isAdminApiKey(caller) && (!caller.agents || caller.agents.includes(name));
}

export function maySee(caller: Caller, config: AgentConfig): boolean {
  return visibilityOf(config) === "public" || (caller !== ANONYMOUS && isWithinKey(caller, config));
}

/** The same words for a private agent as for one that does not exist. */
export function noSuchAgent(): InputError {
  return new InputError("There is no such agent.", 404);
}

/** The agent of that name among `agents`. With no name: the gateway's default, or else the first that the caller sees. */
export function chooseAgent(
  services: Uses<"settings">,
  agents: Revision[],
  caller: Caller,
  name = services.settings.defaultAgent,
): Revision {
  const chosen =
    name === undefined
      ? (agents.find(({ config }) => maySee(caller, config)) ?? agents[0])
      : agents.find(({ config }) => config.name === name);
  if (!chosen) throw noSuchAgent();
  return chosen;
}

function refusal(caller: Caller): InputError {
  if (isAdminApiKey(caller))
    return new InputError("This key is for the admin API. To call agents, make one without --access.", 403);
  return caller === ANONYMOUS
    ? new InputError("This agent needs credentials. Send an API key or a token as a Bearer token.", 401)
    : new InputError("This key is limited to other agents.", 403);
}

export function requireSight(caller: Caller, config: AgentConfig): void {
  if (!maySee(caller, config)) throw refusal(caller);
}

export function requireCall(services: Uses<"settings">, caller: Caller, config: AgentConfig): void {
  if (!(caller === ANONYMOUS ? takesAnonymous(services.settings, config) : isWithinKey(caller, config)))
    throw refusal(caller);
}

export function mayApprove(caller: Caller, { approvers }: AgentConfig): boolean {
  if (caller === ANONYMOUS) return false;
  const names = [caller.id, ...caller.roles.map((role) => `role:${role}`)];
  return (
    caller.isAdmin || caller.roles.includes("approver") || names.some((name) => approvers.includes(name))
  );
}
