// Holds a plugin's tools to the triggering place and to `allowTo`, where the plugin names its places.

import { InputError, type Places, type PluginToolContext } from "../../plugin/index.js";

/** Throws, in words for the model, unless every list of `bounds` opens each of the `wanted` places. */
export async function requireReach(
  places: Places | undefined,
  wanted: (string | string[])[],
  bounds: string[][],
  context: PluginToolContext,
): Promise<void> {
  if (bounds.length === 0) return;
  const spelled = (place: string): string => places?.normalize?.(place) ?? place;
  const { target } = context;
  const triggering = places && target !== undefined ? [places.ofTarget(target)].flat() : [];
  const lists = bounds.map((allowTo) => new Set([...triggering, ...allowTo].filter(Boolean).map(spelled)));
  const isOpen = (names: string[]): boolean => lists.every((list) => names.some((name) => list.has(name)));

  for (const place of new Set(wanted.flat())) {
    // Plain JavaScript may give anything, and what cannot be compared must not pass.
    if (typeof place !== "string" || place === "")
      throw new InputError(
        "Nothing was done, since the plugin did not say which place this is for. Name one. If you did, the plugin " +
          "is at fault: it must give each place as a text.",
      );
    const name = spelled(place);
    if (isOpen([name])) continue;
    const others = (await places?.otherNames?.(name, context)) ?? [];
    if (isOpen([name, ...others.map(spelled)])) continue;
    const open = triggering.length > 0 ? "the place that this run came from and those" : "the places";
    throw new InputError(
      `You may not use ${place}, so nothing was done. Only ${open} in the agent's allowTo are open to you.`,
    );
  }
}
