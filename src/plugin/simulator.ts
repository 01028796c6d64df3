import type { IncomingMessage } from "node:http";
import type { Duplex } from "node:stream";
import type { SetupContext } from "./setup.js";

/** A request as its provider would make it, before it is signed. */
export interface UnsignedRequest {
  headers: Record<string, string>;
  body: string;
}

/** Something that a person on the other side can see. */
export interface SentMessage {
  destination: string;
  text: string;
}

/** Who writes a simulated message, and where. */
export interface SimulatedOrigin {
  /** Messages with the same key are in one thread, where the provider has threads. */
  conversation?: string;
  /** The id of whoever writes it, as the provider spells it. */
  sender?: string;
  /** They are a guest, or from another organisation. */
  external?: boolean;
  /** Those of the agent's trigger. */
  options?: unknown;
}

/** A stand-in for a provider, for `swarmlord dev` and for tests. It refuses what the real one refuses. */
export interface Simulator {
  /** Credentials that it accepts, and the base URL override that points the plugin at it. */
  environment: Record<string, string>;
  /** Serves the provider's API. */
  handle(request: Request): Promise<Response>;
  /** Whether a request to that API creates something. Injected faults aim at these. */
  isSend(request: Request): boolean | Promise<boolean>;
  /** What arrives when a person writes this. */
  message(text: string, where?: SimulatedOrigin): UnsignedRequest;
  /** The headers that authenticate a request to this URL. */
  sign(request: UnsignedRequest, url: string, options?: unknown): Record<string, string>;
  sent: SentMessage[];
  /** Set it to put the provider's clock ahead of ours, or behind if negative. It dates messages and responses. */
  clockAheadMs?: number;
  /** Gives the simulated account only the rights that `connect` would ask for on behalf of these agents. */
  install?(agents: SetupContext["agents"]): void;
  /** For replays: makes the channels or numbers that an agent's config names exist. */
  expectAgent?(config: {
    trigger?: Record<string, unknown>;
    outputs?: { provider: string; config: Record<string, unknown> }[];
    allowTo: string[];
  }): void;
  /** For replays: makes what a recorded request mentions exist, and returns the request as it would be sent now. */
  adopt?(request: UnsignedRequest): UnsignedRequest;
  /** For a provider that also speaks WebSocket. `close` must end those connections. */
  upgrade?(request: IncomingMessage, socket: Duplex, head: Buffer): void;
  close?(): void;
}
