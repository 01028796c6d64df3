import type { ReplyTo, Variables } from "../plugin/index.js";

/** A provider, and which of its accounts. Without a connection it is the first account. */
export interface Channel {
  provider: string;
  connection?: string | null;
}

/** The event that a run answers. */
export interface Cause extends Channel {
  variables: Variables;
  replyTo: ReplyTo | null;
}

/** The channel to use for a provider: the one named, or else the one that the event came in on. */
export function channelFor(provider: string, cause: Cause, named?: string): Channel & { target?: unknown } {
  const connection = named ?? (provider === cause.provider ? cause.connection : null) ?? null;
  const isSame = provider === cause.provider && connection === (cause.connection ?? null);
  return { provider, connection, target: isSame ? cause.replyTo?.target : undefined };
}
