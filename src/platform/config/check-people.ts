// Finds entries in an agent's lists of people that can fit nobody, and groups whose rules can never apply.

import type { Plugin } from "../../plugin/index.js";
import type { AgentConfig } from "./agent-schema.js";
import type { Problem } from "./jsonc-file.js";
import {
  groupNamedBy,
  peopleNamedBy,
  providerOfApprover,
  providerOfBareIds,
  providersFitting,
  splitEntry,
} from "./people.js";
import { EXTERNAL } from "./people-schema.js";
import { didYouMean } from "./suggest.js";
import { definitionNamed } from "./tool-identity.js";

const VARIABLE = /\{\{|\{%|\$\{|^\$[A-Z][A-Z0-9_]+$/;
const NO_TEMPLATE = "this is not a template, so it would be compared as written. Write the value itself.";
/** How `approvers` names those who call over A2A and ROAR. */
const CALLER = /^(key|jwt|role|did):/;
const PROTOCOLS = ["a2a", "roar"];

interface Entry {
  text: string;
  path: PropertyKey[];
}

function entriesOf(list: string[] | undefined, ...path: PropertyKey[]): Entry[] {
  return (list ?? []).map((text, index) => ({ text, path: [...path, index] }));
}

function isBare(text: string, plugins: readonly Plugin[]): boolean {
  return !splitEntry(text, plugins).provider && groupNamedBy(text) === undefined;
}

function groupFault(name: string, { people = {} }: AgentConfig): string | undefined {
  if (name === EXTERNAL)
    return `who is external is known only once a run has begun. Give "${EXTERNAL}" a permission under "people" instead.`;
  if (Object.hasOwn(people, name)) return undefined;
  return `there is no group "${name}" under "people". ${didYouMean(name, Object.keys(people))}`.trim();
}

function memberFault(text: string): string | undefined {
  if (text === "*") return "a member is one id. What everyone may do goes in the agent's own permission.";
  return groupNamedBy(text) === undefined
    ? undefined
    : "a group cannot hold a group. List its members here too.";
}

/** `bare` is the provider of an entry that names none. */
function doubtAboutId(text: string, bare: string, plugins: readonly Plugin[]): string | undefined {
  const { provider: named, id } = splitEntry(text, plugins);
  const provider = named ?? bare;
  if (PROTOCOLS.includes(provider))
    return CALLER.test(id) || id === "operator"
      ? undefined
      : `write a caller as "${provider}:key:NAME", "${provider}:jwt:SUBJECT" or with its DID.`;
  const { trigger } = plugins.find(({ name }) => name === provider) ?? {};
  if (!named && (trigger?.normalizeSender?.(id) ?? id).includes(":"))
    return `"${id.split(":")[0]}" is no provider, so all of this is taken for an id at ${provider}. Write the provider before it, as in "${CALLER.test(id) ? "a2a" : provider}:${id}".`;
  return trigger?.doubtAbout?.(id);
}

/** Putting another trigger first would hand a bare id to whoever has it there. */
function doubtAboutMember(text: string, config: AgentConfig, plugins: readonly Plugin[]): string | undefined {
  const bare = providerOfBareIds(config);
  const doubt = doubtAboutId(text, bare, plugins);
  const other =
    isBare(text, plugins) && providersFitting(text, config, plugins).find((each) => each !== bare);
  if (!other) return doubt;
  return doubt
    ? `a bare id belongs to the first trigger's provider, which is ${bare}. Write "${other}:${text}".`
    : fitsTwo(text, bare, other);
}

function fitsTwo(id: string, counted: string, other: string): string {
  return `this could be an id at ${counted} or at ${other}, and counts only at ${counted}. Write the provider before it, as in "${counted}:${id}".`;
}

/** A phone's services are written like this too. */
const PLACE_PREFIX = /^(?!whatsapp:|rcs:|https?:)([a-z]+):/;

function doubtAboutPlace(
  text: string,
  { triggers }: AgentConfig,
  plugins: readonly Plugin[],
): string | undefined {
  const prefix = triggers.length > 1 && !splitEntry(text, plugins).provider && PLACE_PREFIX.exec(text)?.[1];
  const providers = triggers.map(({ provider }) => provider);
  return prefix
    ? `"${prefix}" is no provider, so all of this is taken for a place. ${didYouMean(prefix, providers)}`
    : undefined;
}

/** An entry of `allowFrom` or `approvers` can fit only those who write by way of one of the `heard` providers. */
function doubtAboutEntry(
  text: string,
  { heard, bare }: { heard: string[]; bare: string },
  config: AgentConfig,
  plugins: readonly Plugin[],
): string | undefined {
  const providers = peopleNamedBy(text, bare, config, plugins).map(({ provider }) => provider);
  if (providers.length > 0 && !providers.some((provider) => heard.includes(provider)))
    return `it names nobody who writes by way of ${heard.join(", ")}, so it has no effect here.`;
  return groupNamedBy(text) === undefined ? doubtAboutId(text, bare, plugins) : undefined;
}

function doubtAboutApprover(
  text: string,
  config: AgentConfig,
  plugins: readonly Plugin[],
): string | undefined {
  if (CALLER.test(text)) return undefined;
  const bare = providerOfApprover(text, config, plugins);
  const [, other] = isBare(text, plugins) ? providersFitting(text, config, plugins) : [];
  if (other) return fitsTwo(text, bare, other);
  const heard = [...new Set([bare, ...config.triggers.map(({ provider }) => provider), ...PROTOCOLS])];
  return doubtAboutEntry(text, { heard, bare }, config, plugins);
}

function doubtAboutSender(
  text: string,
  provider: string,
  config: AgentConfig,
  plugins: readonly Plugin[],
): string | undefined {
  // Where senders have no accounts, as on a webhook, a bare entry of `allowFrom` is whatever they call themselves.
  const hasAccounts = plugins.some(
    ({ name, trigger }) => name === provider && (trigger.normalizeSender || trigger.identify),
  );
  return text === "*" || (isBare(text, plugins) && !hasAccounts)
    ? undefined
    : doubtAboutEntry(text, { heard: [provider], bare: provider }, config, plugins);
}

function* doubtsAboutGroups(config: AgentConfig, plugins: readonly Plugin[]): Generator<Problem> {
  const heard = plugins.filter(({ name }) => config.triggers.some(({ provider }) => provider === name));
  const marksNobody = heard.length > 0 && !heard.some(({ trigger }) => trigger.identify);
  for (const [name, { members, permission }] of Object.entries(config.people ?? {})) {
    const path = ["people", name];
    if (members.length === 0 && name !== EXTERNAL)
      yield {
        path,
        message: `this group has no members, so it applies to nobody. Only "${EXTERNAL}" needs none.`,
      };
    if (members.length === 0 && name === EXTERNAL && marksNobody)
      yield {
        path,
        message: `${heard.map((plugin) => plugin.name).join(" or ")} marks nobody as external, so this restricts nobody. Put these rules in the agent's permission, and give a group of members more.`,
      };
    const [lifted] = Object.entries(config.permission).filter(
      ([tool, rule]) => rule === "deny" && !Object.hasOwn(permission, tool),
    );
    if (permission["*"] === "ask" && (lifted || (name === EXTERNAL && config.permission["*"] === "deny")))
      yield {
        path: [...path, "permission", "*"],
        message: `this also lets the group ask for what the agent denies, such as "${lifted?.[0] ?? "*"}". Deny that here too, or name the tools.`,
      };
    for (const [tool, rule] of Object.entries(permission))
      if (rule === "allow" && definitionNamed(tool, config)?.requireApproval)
        yield {
          path: [...path, "permission", tool],
          message: `requireApproval holds for everyone, so this group is still asked. Remove it, and write "${tool}": "ask" in the agent's permission.`,
        };
  }
}

/** `mistakes` certainly fit nobody, and `doubts` probably. */
export function checkPeople(
  config: AgentConfig,
  plugins: readonly Plugin[],
): { mistakes: Problem[]; doubts: Problem[] } {
  const approvers = entriesOf(config.approvers, "approvers");
  const senders = config.triggers.map(({ provider, allowFrom }, index) => ({
    provider,
    allowFrom: entriesOf(allowFrom, "triggers", index, "allowFrom"),
  }));
  const lists = [...approvers, ...senders.flatMap(({ allowFrom }) => allowFrom)];
  const members = Object.entries(config.people ?? {}).flatMap(([name, group]) =>
    entriesOf(group.members, "people", name, "members"),
  );
  const found = (entries: Entry[], faultOf: (text: string) => string | undefined): Problem[] =>
    entries.flatMap(({ text, path }) => {
      const message = faultOf(text);
      return message ? { path, message } : [];
    });

  const mistakes = [
    ...found([...lists, ...members, ...entriesOf(config.allowTo, "allowTo")], (text) =>
      VARIABLE.test(text) ? NO_TEMPLATE : undefined,
    ),
    ...found(lists, (text) => {
      const name = groupNamedBy(text);
      return name === undefined ? undefined : groupFault(name, config);
    }),
    ...found(members, memberFault),
  ];
  const unsure = (entries: Entry[]): Entry[] =>
    entries.filter(({ path }) => !mistakes.some((each) => each.path === path));
  const doubts = [
    ...found(unsure(members), (text) => doubtAboutMember(text, config, plugins)),
    ...found(unsure(approvers), (text) => doubtAboutApprover(text, config, plugins)),
    ...found(entriesOf(config.allowTo, "allowTo"), (text) => doubtAboutPlace(text, config, plugins)),
    ...senders.flatMap(({ provider, allowFrom }) =>
      found(unsure(allowFrom), (text) => doubtAboutSender(text, provider, config, plugins)),
    ),
  ];
  return { mistakes, doubts: [...doubts, ...doubtsAboutGroups(config, plugins)] };
}
