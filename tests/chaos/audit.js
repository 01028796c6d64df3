import { DELAY_REPLY } from "./world.js";

const ERROR_REPLY = "Sorry, something went wrong";

/** The places that got two notices of a delay with no answer in between. */
function toldTwice(sent) {
  const latest = new Map();
  return sent.flatMap(({ destination, text }) => {
    const isRepeat = text.includes(DELAY_REPLY) && latest.get(destination) === text;
    latest.set(destination, text);
    return isRepeat ? [destination] : [];
  });
}

/** What went wrong, counted from what the providers received. Every list should be empty. */
export function audit({ world, traffic, ticks, resent }) {
  const sent = Object.values(world.simulators).flatMap((simulator) => simulator.sent);
  const positions = new Map();
  for (const [position, { text }] of sent.entries()) {
    const [, label] = /answer to (\w+-\d+-\d+)/.exec(text) ?? /^(tick \S+)/.exec(text) ?? [];
    if (label) positions.set(label, [...(positions.get(label) ?? []), position]);
  }
  const times = (label) => positions.get(label)?.length ?? 0;
  const isPoison = (label) => label.startsWith("poison");
  const answerable = traffic.conversations.map(({ labels }) => labels.filter((label) => !isPoison(label)));
  const poisons = traffic.conversations.flatMap(({ labels }) => labels.filter(isPoison));
  const apologies = sent.filter(({ text }) => text.includes(ERROR_REPLY)).length;

  const isInOrder = (labels) => {
    // An answer that failed for good and was sent again comes after those that did not fail.
    const arrivals = labels
      .filter((label) => !resent.includes(`answer to ${label}`))
      .flatMap((label) => positions.get(label)?.[0] ?? []);
    return arrivals.every((position, index) => index === 0 || arrivals[index - 1] < position);
  };
  const tickLabels = [...new Set([...ticks.map((time) => `tick ${time}`), ...positions.keys()])].filter(
    (label) => label.startsWith("tick"),
  );
  return {
    unanswered: answerable.flat().filter((label) => times(label) === 0),
    doubled: answerable.flat().filter((label) => times(label) > 1),
    "out of order": answerable.filter((labels) => !isInOrder(labels)).map(([first]) => first),
    "ticks not run once": tickLabels.filter((label) => times(label) !== 1),
    "tools run twice": [...world.toolUses].filter(([, uses]) => uses > 1).map(([label]) => label),
    "told twice of one delay": toldTwice(sent),
    "wrong apologies":
      apologies === poisons.length ? [] : [`${apologies} for ${poisons.length} poison events`],
  };
}
