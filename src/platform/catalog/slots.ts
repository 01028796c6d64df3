// Gives each trigger of a new revision its slot: the key that its events are stored under, and its URL. A trigger keeps
// both for as long as it is deployed, whatever is added, edited or reordered around it.

import type { Plugin } from "../../plugin/index.js";
import type { AgentConfig, TriggerConfig } from "../config/agent-schema.js";
import type { Connection } from "../db/index.js";
import { endpointFor, hasEndpoint, hasUrlOfItsOwn } from "./endpoints.js";
import type { Catalog, DeployedAgent } from "./index.js";
import { matchTriggers, type Traits, traitsOf } from "./match-triggers.js";
import { latestSlots, type Slot } from "./revisions.js";
import { numberOf, pathsOf } from "./triggers.js";

/** Every slot that the agent has ever had. After a rollback, the live ones are not those of its latest revision. */
async function slotsSoFar(sql: Connection, name: string, live: DeployedAgent | undefined): Promise<Slot[]> {
  const stored = await latestSlots(sql, name);
  if (!live) return stored;
  const others = stored.filter(({ key }) => !live.slots.some((slot) => slot.key === key));
  return [...live.slots, ...others.map((slot) => ({ ...slot, isRemoved: true }))];
}

interface Placed {
  trigger: TriggerConfig;
  traits: Traits;
  key: string;
  /** The slot that it had, unless it is new. */
  had?: Slot;
  isGuess?: boolean;
}

function placeTriggers(plugin: Plugin, config: AgentConfig, known: Slot[]): Placed[] {
  const triggers = config.triggers
    .filter(({ provider }) => provider === plugin.name)
    .map((trigger) => ({ trigger, traits: traitsOf(config, trigger, plugin) }));
  const traitsIn = (holders: { traits: Traits }[]): Traits[] => holders.map(({ traits }) => traits);
  const live = known.filter(({ isRemoved }) => !isRemoved);
  const removed = known.filter(({ isRemoved }) => isRemoved);
  const matches = matchTriggers(
    { live: traitsIn(live), removed: traitsIn(removed) },
    traitsIn(triggers),
    hasUrlOfItsOwn(plugin),
  );

  // An agent that comes back to a provider gets the URL that it first had there, as in release 0.1.0. A URL that a
  // trigger had to itself does not pass from or to one with a name, which says that it is another.
  const first = known.find(({ key }) => key === plugin.name);
  const isNamed = first && hasUrlOfItsOwn(plugin) && [first, triggers[0]].some((each) => each?.traits.name);
  let isFirstFree = live.length === 0 && matches.size === 0 && !isNamed;
  let last = Math.max(1, ...known.map(({ key }) => numberOf(key)));
  return triggers.map((each) => {
    const { earlier, isGuess } = matches.get(each.traits) ?? {};
    const had = known.find(({ traits }) => traits === earlier);
    const key = had?.key ?? (isFirstFree ? plugin.name : `${plugin.name}/${++last}`);
    isFirstFree = false;
    return { ...each, key, had, isGuess };
  });
}

/** Triggers on one account share its URL, since a provider's app may have room for only one. */
async function withEndpoints(
  sql: Connection,
  plugin: Plugin,
  agent: string,
  placed: Placed[],
  known: Slot[],
): Promise<(Placed & Slot)[]> {
  const done: (Placed & Slot)[] = [];
  const isFree = ({ endpointId }: Slot): boolean => !done.some((each) => each.endpointId === endpointId);
  // When triggers that shared a URL part, it stays with the oldest that is live.
  const isLive = ({ had }: Placed): number => Number(had !== undefined && !had.isRemoved);
  for (const each of placed.toSorted((a, b) => isLive(b) - isLive(a) || numberOf(a.key) - numberOf(b.key))) {
    const { key, had, trigger } = each;
    const sharesAccount = ({ traits }: Slot): boolean =>
      !hasUrlOfItsOwn(plugin) && traits.connection === each.traits.connection;
    const onAccount = known.filter(sharesAccount);
    const earlier = [...onAccount.filter(({ isRemoved }) => !isRemoved), ...(had ? [had] : []), ...onAccount];
    const kept = plugin.trigger.claims ? undefined : (done.find(sharesAccount) ?? earlier.find(isFree));
    const isFurther = key !== plugin.name || had !== undefined;
    // Nothing is known of the trigger that had this URL before the agent was removed, or left the provider.
    const isInherited = !isFurther && placed.length > 1 && (await hasEndpoint(sql, plugin, undefined, agent));
    const endpointId =
      kept?.endpointId ?? (await endpointFor(sql, plugin, trigger.connection, agent, isFurther));
    done.push({ ...each, endpointId, isGuess: each.isGuess || isInherited });
  }
  return done;
}

export interface Slotting {
  /** Those of the triggers, in their order, and then those of the triggers that have been removed. */
  slots: Slot[];
  /** For a URL that may not have gone to the trigger for which it was meant. */
  warnings: string[];
}

function doubtsAboutUrls(config: AgentConfig, placed: Placed[], known: Slot[]): string[] {
  const places = (some: Placed[]): string =>
    config.triggers
      .flatMap((trigger, index) =>
        some.some((each) => each.trigger === trigger) ? `triggers[${index}]` : [],
      )
      .join(" and ");
  const guessed = placed.filter(({ isGuess }) => isGuess);
  const added = placed.filter(({ had }) => !had);
  const isOneGone = known.some((slot) => !slot.isRemoved && !placed.some(({ had }) => had === slot));
  if (guessed.length > 0)
    return [
      `An earlier URL goes to ${places(guessed)}, though another trigger fits it as well: check that, and give each trigger a "name" before you change them again.`,
    ];
  return isOneGone && added.length > 0
    ? [
        `The URL of a trigger that is gone stops answering, and ${places(added)} gets a new one: to keep a URL, change its trigger's name in a deploy that changes nothing else of it.`,
      ]
    : [];
}

/** Notes on each slot the readable path that it had, so that it keeps that. Warns of one that goes to another trigger. */
function keepPaths(
  catalog: Catalog,
  config: AgentConfig,
  slots: Slot[],
  live: DeployedAgent | undefined,
): string[] {
  const before = pathsOf(catalog, live);
  for (const slot of slots) slot.earlierPath = [...before].find(([, id]) => id === slot.endpointId)?.[0];
  return [...pathsOf(catalog, { current: { config }, slots })].flatMap(([path, id]) => {
    const index = slots.findIndex(({ endpointId }) => endpointId === id);
    return (before.get(path) ?? id) === id
      ? []
      : `Requests to ${path} go to triggers[${index}] now, and went to another trigger: if that is a mistake, give it a "path" of its own.`;
  });
}

/** Hold `lockDeploys`. */
export async function assignSlots(sql: Connection, catalog: Catalog, config: AgentConfig): Promise<Slotting> {
  const live = catalog.agents.find(({ name }) => name === config.name);
  const known = await slotsSoFar(sql, config.name, live);
  const { slots, warnings }: Slotting = { slots: [], warnings: [] };
  for (const provider of new Set(config.triggers.map((trigger) => trigger.provider))) {
    const plugin = catalog.plugin(provider);
    const there = known.filter(({ key }) => key.split("/")[0] === provider);
    const placed = await withEndpoints(sql, plugin, config.name, placeTriggers(plugin, config, there), there);
    for (const { trigger, key, endpointId, traits } of placed)
      slots[config.triggers.indexOf(trigger)] = { key, endpointId, traits };
    if (hasUrlOfItsOwn(plugin)) warnings.push(...doubtsAboutUrls(config, placed, there));
  }
  warnings.push(...keepPaths(catalog, config, slots, live));
  const removed = known.filter(({ key }) => !slots.some((slot) => slot.key === key));
  return { slots: [...slots, ...removed.map((slot) => ({ ...slot, isRemoved: true }))], warnings };
}
