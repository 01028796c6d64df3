import type { UnsignedRequest } from "./simulator.js";

/** A message in a provider's list of what a line has received. */
export interface ListedMessage {
  /** One of the `dedupeKeys` that `parse` gives it. */
  key: string;
  /** On the provider's clock. A message without a time is taken to be new. */
  at?: Date;
  /** The runs of the messages before it wait until it is taken in, since it may leave nobody to answer. */
  mayOptOut?: boolean;
  /** The request that its webhook would have made. It is asked for only if the message is new. */
  request(): UnsignedRequest | Promise<UnsignedRequest>;
}

/**
 * For a provider that can list what it has received. The gateway reads that list to catch up on what the webhook missed,
 * and in place of the webhook where the agent asks for that. It keeps the cursor, and sees that one node reads each line.
 * A line is an address of ours, such as a phone number.
 */
export interface LineReader<Context> {
  /** The lines that are to be read all the time, whether or not they have a webhook. */
  polledLines(context: Context): string[];
  /** Why the line's messages are not ours to answer, such as a webhook that now calls another system. */
  whyNotOurs(line: string, context: Context & { webhookUrl: string }): Promise<string | undefined>;
  /** All that the line has received since a time on the provider's clock, oldest first. Older ones do no harm. */
  list(line: string, since: Date, context: Context & { webhookUrl: string }): Promise<ListedMessage[]>;
  /** The least time for each call of `list` on one account. With many lines, each is read less often. */
  msPerCall?: number;
}
