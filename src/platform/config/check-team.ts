import { InputError } from "../../plugin/index.js";
import type { AgentDefinition } from "./agent-definition.js";
import type { Problem } from "./jsonc-file.js";
import { didYouMean } from "./suggest.js";
import { childrenOf, type TeamConfig } from "./team-schema.js";

/** How deep agents may call agents, on this gateway and across others. */
export const MAX_DEPTH = 8;

type Key = Exclude<keyof TeamConfig, "type">;

/** Of each list in `needs`, one key must be set. */
const SHAPES: Record<TeamConfig["type"], { needs: Key[][]; takes: Key[] }> = {
  llm: { needs: [], takes: ["subAgents", "agentTools"] },
  sequential: { needs: [["subAgents"]], takes: [] },
  parallel: { needs: [["subAgents"]], takes: [] },
  loop: { needs: [["subAgents"]], takes: ["maxIterations"] },
  conditional: {
    needs: [
      ["conditionAgent"],
      ["conditionField"],
      ["onTrueAgent", "onTrueResponse", "onFalseAgent", "onFalseResponse"],
    ],
    takes: [],
  },
  runner: { needs: [["steps"]], takes: ["agentTools"] },
  remote: { needs: [["url", "peer"]], takes: ["protocol", "credentials"] },
};
const KEYS = new Set(Object.values(SHAPES).flatMap(({ needs, takes }) => [...needs.flat(), ...takes]));

/** The keys that an agent's type needs, and those that it would ignore. */
export function* checkType(config: TeamConfig): Generator<Problem> {
  const { type, protocol, peer, url } = config;
  const { needs, takes } = SHAPES[type];
  const isSet = (key: Key): boolean => [config[key] ?? []].flat().length > 0;
  for (const keys of needs)
    if (!keys.some(isSet)) yield { path: ["type"], message: `a ${type} agent needs ${keys.join(" or ")}.` };
  for (const key of KEYS)
    if (isSet(key) && ![...needs.flat(), ...takes].includes(key))
      yield {
        path: [key],
        message: `an agent of the type ${type} does not use this. Remove it, or change "type".`,
      };
  if (peer && protocol !== "roar")
    yield { path: ["peer"], message: 'this is for ROAR. Add "protocol": "roar".' };
  if (peer && !url && !(peer.hub && (peer.capability || peer.did)))
    yield { path: ["peer"], message: "give url, or else peer.hub with peer.capability or peer.did." };
}

/** These agents, and every one below them that is defined inline or deployed. */
export function withDescendants(
  agents: AgentDefinition[],
  deployed: (name: string) => AgentDefinition | undefined,
): AgentDefinition[] {
  const team = new Set(agents);
  // A set's iterator also visits what is added on the way.
  for (const { config, members } of team)
    for (const name of childrenOf(config)) {
      const child = members.get(name) ?? deployed(name);
      if (child) team.add(child);
    }
  return [...team];
}

/**
 * Throws on a cycle, an unknown child or too deep a tree, and shows the path. Without `deployed` it can look only
 * at this file, and returns the names that must then be other deployed agents.
 */
export function checkTree(root: AgentDefinition, deployed?: Map<string, AgentDefinition>): string[] {
  const outsiders = new Set<string>();
  const clearedAt = new Map<AgentDefinition, number>();
  const visit = (
    agent: AgentDefinition,
    home: AgentDefinition,
    above: AgentDefinition[],
    names: string[],
  ): void => {
    const path = names.join(" → ");
    if (above.includes(agent))
      throw new InputError(`The agents form a cycle: ${path}. Remove one of these links.`);
    if (above.length > MAX_DEPTH)
      throw new InputError(`The agents nest deeper than the limit of ${MAX_DEPTH}: ${path}.`);
    if ((clearedAt.get(agent) ?? -1) >= above.length) return;
    for (const name of childrenOf(agent.config)) {
      const inline = home.members.get(name);
      const child = inline ?? (name === root.config.name ? root : deployed?.get(name));
      if (child) visit(child, inline ? home : child, [...above, agent], [...names, name]);
      else if (!deployed) outsiders.add(name);
      else {
        const hint = didYouMean(name, [...home.members.keys(), ...deployed.keys()]);
        throw new InputError(
          `There is no agent "${name}": ${path} → ${name}. Define it under "agents", or deploy it first. ${hint}`.trim(),
        );
      }
    }
    clearedAt.set(agent, above.length);
  };
  visit(root, root, [], [root.config.name]);
  return [...outsiders];
}
