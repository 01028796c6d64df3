// Finds entries in an agent's lists of people that can fit nobody, and groups whose rules can never apply.

import type { Plugin } from "../../plugin/index.js";
import type { AgentConfig } from "./agent-schema.js";
import type { Problem } from "./jsonc-file.js";
import { groupNamedBy, providerOfBareIds, splitEntry } from "./people.js";
import { EXTERNAL } from "./people-schema.js";
import { didYouMean } from "./suggest.js";
import { definitionNamed } from "./tool-identity.js";

const VARIABLE = /\{\{|\{%|\$\{|^\$[A-Z][A-Z0-9_]+$/;
const NO_TEMPLATE = "this is not a template, so it would be compared as written. Write the value itself.";
/** How `approvers` names those who call over A2A and ROAR. */
const CALLER = /^(key|jwt|role|did):/;

interface Entry {
  text: string;
  path: PropertyKey[];
}

function entriesOf(list: string[] | undefined, ...path: string[]): Entry[] {
  return (list ?? []).map((text, index) => ({ text, path: [...path, index] }));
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

function doubtAbout(text: string, config: AgentConfig, plugins: readonly Plugin[]): string | undefined {
  const { provider: named, id } = splitEntry(text, plugins);
  const provider = named ?? providerOfBareIds(config);
  const { trigger } = plugins.find(({ name }) => name === provider) ?? {};
  const spelled = trigger?.normalizeSender?.(id) ?? id;
  if (!named && spelled.includes(":"))
    return `"${id.split(":")[0]}" is no provider, so all of this is taken for an id at ${provider}. Write the provider before it, as in "${CALLER.test(id) ? "a2a" : provider}:${id}".`;
  return trigger?.doubtAbout?.(spelled);
}

function* idleRules(config: AgentConfig): Generator<Problem> {
  for (const [name, { members, permission }] of Object.entries(config.people ?? {})) {
    if (name !== EXTERNAL && members.length === 0)
      yield {
        path: ["people", name],
        message: `this group has no members, so it applies to nobody. Only "${EXTERNAL}" needs none.`,
      };
    for (const [tool, rule] of Object.entries(permission))
      if (rule === "allow" && definitionNamed(tool, config)?.requireApproval)
        yield {
          path: ["people", name, "permission", tool],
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
  const lists = [...approvers, ...entriesOf(config.trigger?.allowFrom, "trigger", "allowFrom")];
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
  const inChat = approvers.filter(({ text }) => !CALLER.test(text) && groupNamedBy(text) === undefined);
  const unsure = [...members, ...inChat].filter(({ path }) => !mistakes.some((each) => each.path === path));
  return {
    mistakes,
    doubts: [...found(unsure, (text) => doubtAbout(text, config, plugins)), ...idleRules(config)],
  };
}
