// Whether an agent may call a tool, must ask first, or may not. Several things have a say, and the strictest wins.

import { joinKey } from "../../plugin/index.js";
import type { AgentConfig } from "./agent-schema.js";
import { BUILT_IN_TOOLS, HANDLERS_THAT_ASK } from "./built-in-tools.js";
import { matchesGlob } from "./globs.js";
import {
  definedIn,
  definitionNamed,
  entryFor,
  handlerOf,
  identityOf,
  type NamedTool,
  plainNamesOf,
  reachesFurther,
  serverOf,
} from "./tool-identity.js";

export type Permission = "allow" | "ask" | "deny";

const STRICTNESS: Permission[] = ["allow", "ask", "deny"];

export function strictest(...permissions: Permission[]): Permission {
  return STRICTNESS.findLast((permission) => permissions.includes(permission)) ?? "allow";
}

/** The agents that this one works for, nearest first. */
export function agentsAbove(config: AgentConfig): AgentConfig[] {
  const above = config.caller ?? config.inline?.holder;
  return above ? [above, ...agentsAbove(above)] : [];
}

interface Rule {
  glob: string;
  permission: Permission;
  isOfGroup: boolean;
}

/** The most specific entry is the exact name, then the glob with the most fixed text. Ties go to the stricter. */
function bestRule(tool: NamedTool, rules: Record<string, Permission>, isOfGroup: boolean): Rule | undefined {
  const specificity = (glob: string): number =>
    glob === tool.name ? Infinity : glob.replaceAll("*", "").length;
  const [best] = Object.entries(rules)
    .filter(([glob]) => glob === tool.server || matchesGlob(tool.name, glob))
    .sort(
      ([a, first], [b, second]) =>
        specificity(b) - specificity(a) || STRICTNESS.indexOf(second) - STRICTNESS.indexOf(first),
    );
  return best && { glob: best[0], permission: best[1], isOfGroup };
}

/** Any entry of the person's group comes first, so that its `"*": "deny"` also covers what the agent allows by name. */
function ruleFor(tool: NamedTool, config: AgentConfig): Rule | undefined {
  return (
    bestRule(tool, config.groupPermission ?? {}, true) ??
    bestRule(tool, config.permission, false) ??
    (config.inline && ruleFor(tool, config.inline.holder))
  );
}

interface Verdict {
  permission: Permission;
  /** The config means this tool, and does not only cover it with a bare "*". */
  isExplicit: boolean;
}

/** What one config says of one name. */
export function verdictOn(tool: NamedTool, config: AgentConfig): Verdict {
  const { glob = "*", permission = "allow", isOfGroup } = ruleFor(tool, config) ?? {};
  const isNamed = /[^*]/.test(glob);
  const requireApproval =
    definitionNamed(tool.name, config)?.requireApproval ??
    definitionNamed(tool.server, config)?.requireApproval;
  if (permission === "deny") return { permission, isExplicit: isNamed };
  if (requireApproval) return { permission: "ask", isExplicit: true };
  if (requireApproval === false && !isNamed && !(isOfGroup && permission === "ask"))
    return { permission: "allow", isExplicit: true };
  return { permission, isExplicit: isNamed };
}

function explicitVerdicts(tools: NamedTool[], config: AgentConfig): Verdict[] {
  return tools.map((tool) => verdictOn(tool, config)).filter(({ isExplicit }) => isExplicit);
}

export function isSwitchedOff({ name, server }: NamedTool, config: AgentConfig): boolean {
  return [name, server].some(
    (key) => entryFor(key, config) === false || definitionNamed(key, config)?.enabled === false,
  );
}

/** Commands and the riskier handlers ask, unless a config explicitly allows them. */
function cautionFor(tool: NamedTool, config: AgentConfig, verdicts: Verdict[]): Permission {
  const asksByDefault =
    tool.server === undefined &&
    (definitionNamed(tool.name, config)?.type === "command" ||
      HANDLERS_THAT_ASK.includes(handlerOf(tool, config) ?? ""));
  return asksByDefault && !verdicts.some(({ isExplicit }) => isExplicit) ? "ask" : "allow";
}

/** What a config says of a tool by its name, and of any MCP server that the name seems to come from. */
function permissionsByName(tool: NamedTool, config: AgentConfig): Permission[] {
  const seeming = { name: tool.name, server: serverOf(tool.name, config) ?? tool.server };
  return [tool, seeming].map((each) => verdictOn(each, config).permission);
}

/**
 * What an agent allows itself. A rule about a handler covers its aliases, unless an alias has a rule of its own. A
 * group's rule about the handler gives way only to that group's rule about the alias.
 */
function ownPermission(tool: NamedTool, config: AgentConfig): Permission {
  const own = ruleFor(tool, config);
  const covers = (handler: NamedTool): boolean =>
    own?.glob !== tool.name || (!own.isOfGroup && Boolean(ruleFor(handler, config)?.isOfGroup));
  const handlers = plainNamesOf(tool, config).filter(
    (plain) => identityOf(plain, config) === identityOf(tool, config) && covers(plain),
  );
  return strictest(
    ...permissionsByName(tool, config),
    ...explicitVerdicts(handlers, config).map(({ permission }) => permission),
    cautionFor(tool, config, [verdictOn(tool, config)]),
  );
}

/** The most that `above` lets its child do with one of the child's tools. */
function ceilingFor(tool: NamedTool, child: AgentConfig, above: AgentConfig): Permission {
  const isWithheld = plainNamesOf(tool, child).some(({ name }) => above.withheld?.includes(name));
  if (isSwitchedOff(tool, above) || isWithheld) return "deny";
  const identity = identityOf(tool, child);
  const isListedAbove = entryFor(tool.server ?? tool.name, above) !== undefined;
  // A denial covers every variant of a command, and an allowance only the one that was written.
  const isCovered = ({ name }: NamedTool): boolean => !reachesFurther(tool.name, child, name, above);
  if (isListedAbove && identityOf(tool, above) === identity)
    return strictest(ownPermission(tool, above), isCovered(tool) ? "allow" : "ask");

  const plain = plainNamesOf(tool, child).filter((each) => identityOf(each, above) === identity);
  const sameTool = [...definedIn(above, tool, child), ...plain];
  if (sameTool.some((each) => each.name !== tool.name && isSwitchedOff(each, above))) return "deny";
  // Where the name means another tool to the agent above, what it allows under that name is not this tool.
  const isNameTaken =
    definitionNamed(tool.name, above)?.type !== undefined ||
    BUILT_IN_TOOLS.some((name) => name === tool.name);
  return strictest(
    ...permissionsByName(tool, above),
    ...explicitVerdicts(sameTool, above).map(({ permission }) => permission),
    cautionFor(tool, child, [
      ...explicitVerdicts(sameTool.filter(isCovered), above),
      ...(isNameTaken ? [] : [verdictOn(tool, above)]),
    ]),
  );
}

/** Every run asks about every tool, and a config never changes. */
const decided = new WeakMap<AgentConfig, Map<string, Permission>>();

/** A child can narrow what those above it allow, and never widen it. `server` is set for a tool of an MCP server. */
export function permissionFor(name: string, config: AgentConfig, server?: string): Permission {
  const known = decided.get(config) ?? new Map<string, Permission>();
  const [tool, key] = [{ name, server }, joinKey(" ", name, server ?? "")];
  const permission =
    known.get(key) ??
    strictest(
      ownPermission(tool, config),
      ...agentsAbove(config).map((above) => ceilingFor(tool, config, above)),
    );
  decided.set(config, known.set(key, permission));
  return permission;
}
