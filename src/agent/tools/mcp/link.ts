import type { Transport } from "@modelcontextprotocol/sdk/shared/transport.js";

/** The way to one MCP server: the SDK's transport, and what that does not tell. */
export interface Link {
  transport: Transport;
  /** Whether a notification that belongs to no call can arrive now. */
  isListening(): boolean;
  /** Why the server can no longer be reached this way. */
  endedBecause(): string | undefined;
  /** The end of its stderr, to append to a sentence. Empty if there is none. */
  lastWords(): string;
  /** Tells the server that it may forget the session, where closing the transport does not. */
  endSession?(): Promise<void>;
}

/** The session is over, and the request was certainly not carried out. So it may be sent on a new connection. */
export class SessionGone extends Error {}

/** The request left and its answer did not come, so it may have been carried out. */
export class AnswerLost extends Error {}

/** The same as the SDK's own limit on a message over stdio. */
export const LARGEST_MESSAGE_BYTES = 10 * 1024 * 1024;

/** The server kept its caller waiting, and then failed to connect or to list its tools. */
export class Unanswered extends Error {}

/** A failure that comes sooner costs so little that each run may as well try for itself. */
const LONG_WAIT_MS = 3000;

/** The error for an attempt that began at `startedAt`, on the clock of `performance`. */
export function failureSince(startedAt: number, message: string): Error {
  return new (performance.now() - startedAt > LONG_WAIT_MS ? Unanswered : Error)(message);
}
