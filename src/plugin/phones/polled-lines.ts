import type { TriggerContext } from "../trigger.js";
import { bareNumber, normalizePhone } from "./addresses.js";
import type { PolledPhoneOptions } from "./options.js";

/** The lines that an agent's trigger polls: its `numbers`, or else the connection's own. */
export function linesPolledBy(
  { receive, numbers }: PolledPhoneOptions,
  ownNumber: string | undefined,
): string[] {
  return receive === "poll" ? (numbers ?? (ownNumber ? [ownNumber] : [])).map(normalizePhone) : [];
}

/** The `polledLines` of a phone channel. The connection's own number is left to an agent that claims it. */
export function polledLines(
  context: TriggerContext<PolledPhoneOptions>,
  ownNumber: string | undefined,
): string[] {
  const lines = context.listeners.flatMap((listener) =>
    linesPolledBy(listener.options, ownNumber).filter(
      (line) => context.route([bareNumber(line)]) === listener,
    ),
  );
  return [...new Set(lines)];
}

/** For `inspect`. `secret` names the connection's own number. */
export function pollingWarnings(
  options: PolledPhoneOptions,
  ownNumber: string | undefined,
  secret: string,
): string[] {
  return options.receive === "poll" && linesPolledBy(options, ownNumber).length === 0
    ? [
        `There is no number to poll: list yours in trigger.numbers, or run \`swarmlord secret put ${secret}\`.`,
      ]
    : [];
}
