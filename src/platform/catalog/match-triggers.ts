// Tells which of an agent's triggers is which from one deploy to the next. They need no names, and may be edited and
// reordered, so their place in the list is only the last resort.

import { isDeepStrictEqual } from "node:util";
import { stringifyJson } from "../../plugin/exact-json.js";
import type { Plugin } from "../../plugin/index.js";
import type { AgentConfig, TriggerConfig } from "../config/agent-schema.js";
import { digest } from "../db/ids.js";

/** A hash of each value that a trigger sets, by its key. */
export type Traits = Record<string, string>;

const COMMON_DEFAULTS: Record<string, unknown> = { enabled: true, stream: false };

/** Defaults say nothing about a trigger. What the agent sets for it does, since that may be moved into it. */
export function traitsOf(config: AgentConfig, trigger: TriggerConfig, plugin: Plugin): Traits {
  const { shape } = plugin.trigger.options;
  const { promptTemplate = config.promptTemplate, outputs = config.outputs } = trigger;
  const defaultOf = (key: string): unknown => COMMON_DEFAULTS[key] ?? shape[key]?.safeParse(undefined).data;
  return Object.fromEntries(
    Object.entries({ ...trigger, provider: undefined, promptTemplate, outputs })
      .filter(([key, value]) => value !== undefined && !isDeepStrictEqual(value, defaultOf(key)))
      .map(([key, value]) => [key, digest(stringifyJson(value))]),
  );
}

/** Those that are still unmatched, on each side. */
interface Left {
  earlier: Traits[];
  later: Traits[];
}

type Sign = (earlier: Traits, later: Traits, left: Left) => boolean;

const hasSameName: Sign = ({ name }, later) => name !== undefined && name === later.name;

function isEqualBut(...keys: string[]): Sign {
  return (earlier, later) =>
    Object.keys({ ...earlier, ...later }).every((key) => keys.includes(key) || earlier[key] === later[key]);
}

/** They have a value in common, such as a path or a secret, that none of the others has. */
const sharesOwnValue: Sign = (earlier, later, left) =>
  Object.entries(earlier).some(([key, value]) => {
    const has = (traits: Traits): boolean => traits[key] === value;
    return has(later) && left.earlier.filter(has).length === 1 && left.later.filter(has).length === 1;
  });

const isAlike = isEqualBut("name", "promptTemplate", "outputs", "enabled");

/** Whether a trigger that is left over, on either side, has a claim that this pair's match does not outweigh. */
function isInDoubt(earlier: Traits, later: Traits, left: Left): boolean {
  const keys = Object.keys({ ...earlier, ...later });
  const explainsChange = (one: Traits, rival: Traits): boolean =>
    keys.some((key) => earlier[key] !== later[key] && one[key] !== undefined && one[key] === rival[key]);
  const fitsAsWell = (rival: Traits): boolean =>
    isAlike(earlier, rival, left) &&
    Object.keys(earlier).every((key) => earlier[key] !== later[key] || earlier[key] === rival[key]);
  return (
    left.later.some((rival) => explainsChange(earlier, rival) || fitsAsWell(rival)) ||
    left.earlier.some((rival) => explainsChange(later, rival))
  );
}

export interface Match {
  earlier: Traits;
  /** Another trigger fits as well. */
  isGuess: boolean;
}

/**
 * Finds, for each later trigger of one provider, the earlier one that it is. A new one has no entry. One that was
 * `removed` before comes back only by its name, or just as it was. Where a trigger `hasOwnUrl`, a wrong match would hand
 * it another's requests, so one that has lost its name is the same only if all its settings are.
 */
export function matchTriggers(
  { live, removed }: Record<"live" | "removed", Traits[]>,
  later: Traits[],
  hasOwnUrl: boolean,
): Map<Traits, Match> {
  const matches = new Map<Traits, Match>();
  const leftOf = (earlier: Traits[]): Left => ({
    earlier: earlier.filter((each) => ![...matches.values()].some((match) => match.earlier === each)),
    later: later.filter((each) => !matches.has(each)),
  });
  const matchBy = (sign: Sign, among: Traits[]): void => {
    const left = leftOf(among);
    for (const one of left.later) {
      const [earlier, rival] = left.earlier.filter((each) => sign(each, one, left));
      if (earlier && !rival && left.later.filter((each) => sign(earlier, each, left)).length === 1)
        matches.set(one, { earlier, isGuess: false });
    }
  };
  const matchInOrder = (sign: Sign, isGuess: boolean): void => {
    for (const one of leftOf(live).later) {
      const left = leftOf(live);
      const earlier = left.earlier.find((each) => sign(each, one, left));
      if (earlier) matches.set(one, { earlier, isGuess });
    }
  };

  matchBy(hasSameName, live);
  matchBy(hasSameName, removed);
  matchInOrder(isEqualBut(), false);
  // An agent's only trigger there stays the one that it was, though it is edited to be like an older one.
  if (live.length !== 1 || later.length !== 1) matchBy(isEqualBut(), removed);
  const certain = new Set(matches.keys());

  matchBy(isEqualBut("name"), live);
  const mayBeAny: Sign = ({ name }) => !hasOwnUrl || name === undefined;
  for (const sign of [sharesOwnValue, isAlike])
    matchBy((...pair) => mayBeAny(...pair) && sign(...pair), live);
  matchBy(mayBeAny, live);
  matchInOrder(isEqualBut("name"), true);
  matchInOrder(mayBeAny, true);

  const left = leftOf(live);
  for (const [one, match] of matches)
    match.isGuess ||= !certain.has(one) && isInDoubt(match.earlier, one, left);
  return matches;
}
