// Who is in which of an agent's groups, and what the agent is for a member of one.

import type { Person } from "../../api-types/own-code.js";
import type { Plugin } from "../../plugin/index.js";
import type { AgentDefinition, Revision } from "./agent-definition.js";
import type { AgentConfig, TriggerConfig } from "./agent-schema.js";
import { withDescendants } from "./check-team.js";
import { EXTERNAL, type Group } from "./people-schema.js";
import { agentsAbove, permissionFor } from "./permissions.js";

/** Enough of a person to find them in a list. */
export type Identity = Pick<Person, "id" | "provider" | "verified">;

/** The ways in that no plugin serves. */
export const OWN_PROVIDERS = ["api", "a2a", "roar", "schedule"];
const GROUP_PREFIX = "group:";

/** An entry such as `slack:U0KIM`. Any other, such as `whatsapp:+15550100`, is a bare id as a whole. */
export function splitEntry(entry: string, plugins: readonly Plugin[]): { provider?: string; id: string } {
  const [prefix = "", ...rest] = entry.split(":");
  const isProvider = OWN_PROVIDERS.includes(prefix) || plugins.some(({ name }) => name === prefix);
  return isProvider && rest.length > 0 ? { provider: prefix, id: rest.join(":") } : { id: entry };
}

/** The entries of `allowTo` that a provider sees. One such as `slack:#ops` or `slack:*` is for that provider alone. */
export function placesAt(provider: string, allowTo: string[], plugins: readonly Plugin[]): string[] {
  return allowTo.flatMap((entry) => {
    const { provider: named = provider, id } = splitEntry(entry, plugins);
    return named === provider ? id : [];
  });
}

/** The provider of a group's members that name none. */
export function providerOfBareIds({ triggers }: AgentConfig): string {
  return triggers[0]?.provider ?? "api";
}

/** The providers of the agent's triggers, at which an id may be someone's to judge by its form. */
export function providersFitting(id: string, config: AgentConfig, plugins: readonly Plugin[]): string[] {
  return [...new Set(config.triggers.map(({ provider }) => provider))].filter(
    (provider) => !plugins.find(({ name }) => name === provider)?.trigger.doubtAbout?.(id),
  );
}

/** The provider of a bare id in `approvers`. It is only one, or a stranger could take that id as their name at another. */
export function providerOfApprover(id: string, config: AgentConfig, plugins: readonly Plugin[]): string {
  return providersFitting(id, config, plugins)[0] ?? providerOfBareIds(config);
}

/** Whom an entry of a list stands for: a group's members, or else one person, who is at `bare` if it names no provider. */
export function peopleNamedBy(
  entry: string,
  bare: string,
  config: AgentConfig,
  plugins: readonly Plugin[],
): { provider: string; id: string }[] {
  const members = new Map(Object.entries(config.people ?? {})).get(groupNamedBy(entry) ?? "")?.members;
  const provider = members ? providerOfBareIds(config) : bare;
  return (members ?? [entry]).map((each) => ({ provider, ...splitEntry(each, plugins) }));
}

/** The entries of `approvers` that can fit someone who writes by way of this trigger's provider. */
export function approversAt(provider: string, config: AgentConfig, plugins: readonly Plugin[]): string[] {
  return config.approvers.filter((entry) =>
    peopleNamedBy(entry, providerOfApprover(entry, config, plugins), config, plugins).some(
      (person) => person.provider === provider,
    ),
  );
}

/** Someone whom a trigger's `allowFrom` lets in, for a message that the operator makes up. */
export function someoneHeardBy(
  { provider, allowFrom = [] }: TriggerConfig,
  config: AgentConfig,
  plugins: readonly Plugin[],
): string | undefined {
  const people = allowFrom.flatMap((entry) => peopleNamedBy(entry, provider, config, plugins));
  const id = allowFrom.includes("*") ? undefined : people.find((person) => person.provider === provider)?.id;
  return id && spellingAt(provider, plugins)(id);
}

/** The name in an entry such as `group:staff`. */
export function groupNamedBy(entry: string): string | undefined {
  return entry.startsWith(GROUP_PREFIX) ? entry.slice(GROUP_PREFIX.length) : undefined;
}

/** Brings a provider's ids to one spelling. */
function spellingAt(provider: string, plugins: readonly Plugin[]): (id: string) => string {
  const { trigger } = plugins.find(({ name }) => name === provider) ?? {};
  return (id) => trigger?.normalizeSender?.(id) ?? id;
}

function isAmong(members: string[], who: Identity, config: AgentConfig, plugins: readonly Plugin[]): boolean {
  if (!who.verified) return false;
  const spelled = spellingAt(who.provider, plugins);
  return members.some((member) => {
    const { provider = providerOfBareIds(config), id } = splitEntry(member, plugins);
    return provider === who.provider && spelled(id) === spelled(who.id);
  });
}

/**
 * Whether `allowFrom` or `approvers` names someone: by their bare id, as `provider:id`, or by a group. Only a bare id
 * also fits a person who is not verified.
 */
export function isListed(
  entries: string[],
  who: Identity,
  config: AgentConfig,
  plugins: readonly Plugin[],
): boolean {
  const spelled = spellingAt(who.provider, plugins);
  const groups = new Map(Object.entries(config.people ?? {}));
  return entries.some((entry) => {
    const group = groups.get(groupNamedBy(entry) ?? "");
    if (group) return isAmong(group.members, who, config, plugins);
    if (spelled(entry) === spelled(who.id)) return true;
    return splitEntry(entry, plugins).provider !== undefined && isAmong([entry], who, config, plugins);
  });
}

function groupOf(person: Person, config: AgentConfig, plugins: readonly Plugin[]): Group | undefined {
  return Object.entries(config.people ?? {}).find(
    ([name, { members }]) =>
      (name === EXTERNAL && person.external) || isAmong(members, person, config, plugins),
  )?.[1];
}

/** Permissions are remembered by config, so each group's is made once. */
const byGroup = new WeakMap<AgentConfig, Map<Group, AgentConfig>>();

/** The agent as it is for the members of one of its groups. */
export function configForGroup(config: AgentConfig, group: Group): AgentConfig {
  const known = byGroup.get(config)?.get(group);
  if (known) return known;
  const { inline } = config;
  // A child that is defined inline has the groups of its holder, and gets their rules through it.
  const made = inline
    ? { ...config, inline: { ...inline, holder: configForGroup(inline.holder, group) } }
    : { ...config, groupPermission: group.permission };
  byGroup.set(config, (byGroup.get(config) ?? new Map<Group, AgentConfig>()).set(group, made));
  return made;
}

/** The agent as it is for this person. */
export function agentFor(person: Person, agent: Revision, plugins: readonly Plugin[]): Revision {
  const group = groupOf(person, agent.config, plugins);
  return group ? { ...agent, config: configForGroup(agent.config, group) } : agent;
}

/** The agent as it is for those in no group, and then for each group. */
export function configsForEveryone(config: AgentConfig): AgentConfig[] {
  return [config, ...Object.values(config.people ?? {}).map((group) => configForGroup(config, group))];
}

/** Whether a tool is denied because of who is asking: by this agent or one above it, which lets someone else have it. */
export function isOnlyForOthers(tool: string, config: AgentConfig): boolean {
  const isDenied = (each: AgentConfig): boolean => permissionFor(tool, each) === "deny";
  return [config, ...agentsAbove(config)].some((each) => {
    if (!each.people || each.inline || !isDenied(each)) return false;
    const rules = [undefined, ...Object.values(each.people).map(({ permission }) => permission)];
    return rules.some((groupPermission) => !isDenied({ ...each, groupPermission }));
  });
}

/** Whether the agent has groups, or any deployed agent below it has. */
export function hasGroupsInTeam(
  agent: AgentDefinition,
  deployed: (name: string) => AgentDefinition | undefined,
): boolean {
  return withDescendants([agent], deployed).some(({ config }) => config.people);
}
