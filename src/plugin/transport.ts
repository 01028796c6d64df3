import type { z } from "zod";
import type { FileData, ProviderContext } from "./context.js";
import type { InboundRequest } from "./requests.js";

/** One request to a provider. It becomes an outbox row before it is made. */
export interface Send<Payload = unknown> {
  /** Sends to one destination keep their order. It is shown to the operator, so it holds no credential. */
  destination: string;
  /** What the operator sees of it. */
  text: string;
  /** Stored as JSON, so it holds no credential either: `send` gets those from its context. */
  payload: Payload;
  files?: FileData[];
  /** Set it if `text` only describes the send, as for a file with no comment. Such a send is not the run's answer. */
  isWordless?: boolean;
  /**
   * For a tool's message to the triggering conversation. The `whole` answer leaves no final text to send, whatever
   * the model does next. An `aside` is about something else, so it has no say in whether the final text is sent.
   */
  standing?: "whole" | "aside";
}

export interface Receipt {
  /** The provider's id for what it created. */
  id?: string;
  /** Given to the model when a tool made the send. */
  details?: Record<string, unknown>;
}

/** What a provider says of a message that it had accepted. */
export interface DeliveryReport {
  /** The `id` of its receipt. */
  id: string;
  /** In the provider's word. */
  state: string;
  /** Why the message did not reach the person. */
  failure?: string;
  /** Like a `ProviderError`'s. Default: `undelivered`. */
  errorClass?: string;
  /** Beside `failure`: the provider cannot tell, so the message may have arrived after all. */
  isDoubtful?: boolean;
  /** It has arrived, or has failed for certain. Only such a report undoes a failure. */
  isFinal?: boolean;
  /** When it came to this state, on the provider's clock. An older report does not replace a newer one. */
  at?: Date;
}

export interface SendContext<Staged = unknown> extends ProviderContext {
  /** The same on every attempt. Put it where `find` can see it. */
  deliveryId: string;
  /** When the first attempt began, on the gateway's clock. A provider's may be far from it: see `earliestSendTime`. */
  firstAttemptAt: Date;
  /** The `config` of the output that made this send, with today's secrets. Empty for a tool's send. */
  config: Record<string, unknown>;
  /** A `draft` is an answer that is still being written. An `answer` is the agent's finished words to whoever asked. */
  role?: "draft" | "answer";
  /** What `stage` returned for this attempt. */
  staged?: Staged;
  /** The keys of `config` whose host an event or a model could choose. Such URLs must pass the address guard. */
  steeredByEvent: string[];
  files(): Promise<FileData[]>;
  /** Signed links to the same files, which expire. */
  fileUrls(): string[];
  /** Where the provider may report on this delivery. See `readReport`. */
  reportUrl(): string;
  /** Which of these provider ids belong to other deliveries to this destination. */
  knownIds(ids: string[]): Promise<string[]>;
}

export interface Transport<Payload = unknown, Staged = unknown> {
  /** Slow preparation that nobody can see, such as uploading bytes. Its result is stored before `send`. */
  stage?(payload: Payload, context: SendContext<Staged>): Promise<Staged | undefined>;
  /** Makes the request once and never retries it. A throw that is no `ProviderError` counts as uncertain. */
  send(payload: Payload, context: SendContext<Staged>): Promise<Receipt>;
  /** Whether the provider confirms this kind of send before people can see it. If so, `awaitShown` is called. */
  showsLate?(payload: Payload): boolean;
  /** Resolves once people can see it, so that the next send does not overtake it. A throw only ends the wait. */
  awaitShown?(payload: Payload, context: SendContext<Staged>): Promise<void>;
  /**
   * Asks the provider about an uncertain send. `resend` means that it did not arrive, or that a repeat is
   * harmless. `unknown`, like a `refused` error, ends the delivery without another attempt.
   */
  find(payload: Payload, context: SendContext<Staged>): Promise<Receipt | "resend" | "unknown">;
  /** Makes a message that was sent match `payload`, or removes it if that is null. Streaming needs this. */
  revise?(sent: Receipt, payload: Payload | null, context: SendContext<Staged>): Promise<void>;
  /** Verifies and reads a request to `reportUrl`. */
  readReport?(request: InboundRequest, context: ProviderContext): Promise<DeliveryReport>;
  /** Asks for the same, in case no request comes. It is called less and less often for a day, until a report is final. */
  askReport?(id: string, context: SendContext<Staged>): Promise<DeliveryReport>;
}

/** The work goes on, waits for a person, has failed, or is over. */
export type Notice = "progress" | "question" | "failure" | "ending";

export interface OutputContext<Target = unknown> extends ProviderContext {
  /** Set when the text is the gateway's own words and not the agent's, for a provider that shows those apart. */
  notice?: Notice;
  /** Set when this provider, on this connection, triggered the run. */
  target?: Target;
  /** Reads a file of the conversation's workspace. */
  readFile(path: string): Promise<FileData>;
}

export interface Output<Config = unknown, Target = unknown, Payload = unknown> {
  /** The keys of the output's `config`. It is checked at deploy, as templates, and again once rendered. */
  config: z.ZodObject & z.ZodType<Config>;
  /** For an output whose `template` may be a JSON object. It is called with the rendered object. */
  planDocument?(document: object, config: Config): Send<Payload>[];
  /** Turns text into sends without making any. A throw becomes a failed delivery. */
  plan(
    text: string,
    config: Config,
    context: OutputContext<Target>,
  ): Send<Payload>[] | Promise<Send<Payload>[]>;
}
