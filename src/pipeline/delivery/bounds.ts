// What keeps a run from flooding anyone: how long a message may be, how many one destination gets, and that none is
// sent twice. The rules are the same on every channel.

import { hash } from "node:crypto";
import type { Settings } from "../../platform/config/settings.js";
import { digest } from "../../platform/db/ids.js";
import { giveWay } from "../../platform/processes/give-way.js";
import type { Send } from "../../plugin/index.js";
import { laneOf } from "../records/destination-lane.js";
import type { Dispatch } from "./outbox.js";
import { isAddressKey } from "./output-config.js";

type Limits = Pick<Settings["limits"], "answerParts" | "sendsPerDestination">;

/** A little more than a message holds on Slack. */
const CHARACTERS_PER_PART = 13_000;

/** What the bounds need to remember of a dispatch. */
export interface Footprint {
  /** The lane of each of its sends. */
  lanes: string[];
  /** Equal for two dispatches that say the same to the same destinations. */
  content: string;
}

export function footprintOf(dispatch: Dispatch): Footprint {
  const lanes = dispatch.sends.map(({ destination }) => laneOf(dispatch, destination));
  const contents = dispatch.sends.flatMap(({ payload, files = [] }) => [
    JSON.stringify(payload),
    ...files.map(({ name, bytes }) => digest(name, hash("sha256", bytes))),
  ]);
  return { lanes, content: digest(...lanes, ...contents) };
}

/** Why a tool may not send this, after what the run's tools have sent already. The words are for the model. */
export function overflowOf(
  { answerParts, sendsPerDestination }: Limits,
  { lanes }: Footprint,
  earlier: Footprint[],
): string | undefined {
  if (lanes.length > answerParts)
    return `It was not sent: it would take ${lanes.length} messages, and limits.answerParts allows ${answerParts}. Shorten it.`;
  const used = earlier.flatMap((footprint) => footprint.lanes);
  const isFull = (lane: string): boolean =>
    used.includes(lane) && [...used, ...lanes].filter((other) => other === lane).length > sendsPerDestination;
  return lanes.some(isFull)
    ? `It was not sent: one run may send ${sendsPerDestination} messages to one destination (limits.sendsPerDestination). Finish with your answer.`
    : undefined;
}

/** What else sets an output apart, such as the credentials that choose one of a receiver's accounts. */
function settingsOf({ config }: Dispatch): string {
  const entries = Object.entries({ ...config?.rendered, ...config?.templates });
  return JSON.stringify(entries.filter(([key]) => !isAddressKey(key)));
}

/**
 * Bounds what a run sends as it ends. A message that a tool or another output sends is left out. The answer goes however
 * much the tools have sent, but a flood of outputs or alerts is recorded as failed, where the operator can retry it.
 */
export function boundEnding(
  { sendsPerDestination }: Limits,
  dispatches: Dispatch[],
  sentByTools: Footprint[],
): Dispatch[] {
  if (dispatches.length + sentByTools.length < 2) return dispatches;
  const countByLane = new Map<string, number>();
  const sourceByMessage = new Map<string, string>();
  return dispatches.map((dispatch) => {
    const [first] = dispatch.sends;
    if (!first || dispatch.fault) return dispatch;
    const { content } = footprintOf(dispatch);
    if (sentByTools.some((sent) => sent.content === content)) return { ...dispatch, sends: [] };
    const message = digest(content, settingsOf(dispatch));
    const warning = `${dispatch.source} was left out, since the run already sends the same message to the same place.`;
    // One output that says the same twice is telling of two alerts, and each has to be heard.
    if ((sourceByMessage.get(message) ?? dispatch.source) !== dispatch.source)
      return { ...dispatch, sends: [], warning };
    sourceByMessage.set(message, dispatch.source);
    const lane = laneOf(dispatch, first.destination);
    const count = (countByLane.get(lane) ?? 0) + 1;
    countByLane.set(lane, count);
    const fault = `The run had already sent ${sendsPerDestination} messages there, the most that limits.sendsPerDestination allows.`;
    return count > sendsPerDestination ? { ...dispatch, fault } : dispatch;
  });
}

/** Plans a text in at most `answerParts` messages. Only a plugin can split it, so a shorter text is planned anew. */
export async function planWithinParts(
  { answerParts }: Limits,
  text: string,
  plan: (text: string) => Send[] | Promise<Send[]>,
): Promise<Pick<Dispatch, "sends" | "warning">> {
  // The start of a very long text is usually too much already, and is far quicker to plan.
  let length = Math.min(text.length, answerParts * CHARACTERS_PER_PART);
  let sends = await plan(length < text.length ? text.slice(0, length).toWellFormed() : text);
  if (length < text.length && sends.length <= answerParts) {
    await giveWay();
    [length, sends] = [text.length, await plan(text)];
  }
  if (sends.length <= answerParts) return { sends };
  const warning = `An answer of ${text.length} characters was cut to the ${answerParts} messages that limits.answerParts allows.`;
  while (sends.length > answerParts && length > 0) {
    await giveWay();
    length = Math.floor((length * answerParts) / (sends.length + 0.5));
    sends = await plan(
      `${text.slice(0, length).toWellFormed()}\n\n[The rest was cut at the limit of ${answerParts} messages.]`,
    );
  }
  return { sends: sends.slice(0, answerParts), warning };
}
