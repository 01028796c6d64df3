import type { z } from "zod";
import type { FileData, ProviderContext } from "./context.js";
import type { PersonFacts } from "./person.js";
import type { LineReader } from "./polling.js";
import type { InboundRequest } from "./requests.js";
import type { UnsignedRequest } from "./simulator.js";
import type { DeliveryReport, Receipt, Send } from "./transport.js";

export type Variables = Record<string, unknown>;

/** An agent behind this endpoint, with the options of its `trigger`. */
export interface Listener<Options = unknown> {
  agent: string;
  /** The `trigger.events` that the agent wrote, if it wrote any. */
  events?: string[];
  options: Options;
  /** The agent's `outputs`, so that an event whose answer could go nowhere is ignored before a model is paid. */
  outputs?: ListenerOutput[];
  /** Whether the agent's model is offered this tool of the plugin. */
  hasTool?(name: string): boolean;
}

/** An output as the agent's config has it. Its templates are not rendered. */
export interface ListenerOutput {
  provider: string;
  action: string;
  config: Record<string, unknown>;
  when?: string;
}

/** Where an answer belongs. */
export interface ReplyTo<Target = unknown> {
  destination: string;
  /** Stored as JSON, and handed back to tools and outputs. */
  target: Target;
  /** Set when a person is waiting in a chat: the output that carries the reply of an agent without `outputs`. */
  output?: string;
  /** The message was not meant for the bot in particular, so a model that says nothing is not asked again. */
  isOverheard?: boolean;
  /**
   * The place shows the agent at work until it is told otherwise. So `output` gets a notice when the request is
   * stored, when its run begins, and when it ends in anything but an answer there. See `OutputContext.notice`.
   */
  isSession?: boolean;
  /** When the person wrote, in milliseconds on the provider's clock. It puts a `stop` and a late request in order. */
  askedAt?: number;
}

export interface InboundEvent<Target = unknown> {
  /** Matched against `trigger.events`. */
  name: string;
  /** The event is a duplicate if this endpoint has accepted any of these before. */
  dedupeKeys: string[];
  /** Events with the same key share a memory and run one at a time. Without one, the event stands alone. */
  conversation?: string;
  /** A second name for that conversation, by which `conversationKnownAs` finds it from now on. */
  alias?: string;
  /** Matched against `trigger.allowFrom`. */
  sender: string;
  /** What the request itself says of them. `identify` is asked for the rest. */
  person?: PersonFacts;
  /** `sender` stands for anyone who gave no name, so what is kept for a person is kept for the conversation. */
  isAnonymous?: boolean;
  /**
   * The caller wrote `name` and `sender`. So the sender is not verified, and both are scrubbed like its other text once
   * the filters have seen them.
   */
  isSelfDescribed?: boolean;
  /** Another bot wrote it. A conversation in which only bots speak comes to rest. */
  isFromBot?: boolean;
  /**
   * The event is ignored, for `reason`, if its conversation has had `most` replies in the last `withinMs`. Unlike a look
   * at `acceptedWithin`, this is exact when events arrive together.
   */
  cap?: { most: number; withinMs: number; reason: string };
  /** Like the `mute` of an ignored event, for a word that is also an ordinary message. */
  mute?: Mute;
  /** One line for the operator's list of events. */
  summary: string;
  /** What templates see. By convention the payload is under `event`. */
  variables: Variables;
  /** Files that came in the request itself. They are stored with the event, and shown to the model after its prompt. */
  files?: FileData[];

  replyTo?: ReplyTo<Target>;
  /** Lets a duplicate run when the first copy's run failed before it sent anything. */
  retryIfFailed?: boolean;
  /** The sender's request stays open this long for the answer. Meanwhile a model's outage fails the run at once. */
  awaitedForMs?: number;
}

/** What the sender gets once the receipt is stored. The default is an empty 200. */
export interface Acknowledgement {
  status?: number;
  contentType?: string;
  body?: string;
  headers?: Record<string, string>;
}

export interface Mute {
  destination: string;
  muted: boolean;
}

export interface Ignored {
  /** In plain words, for `swarmlord events`. */
  ignore: string;
  name: string;
  agent?: string;
  sender?: string;
  summary?: string;
  /** Give them if the verdict has an effect. A later copy is then a duplicate, and that effect is not repeated. */
  dedupeKeys?: string[];
  /** Stops all sends to a destination, or allows them again. It commits with the receipt. */
  mute?: Mute;
  /** What the sender is told of that, where the provider does not tell them. It needs `agent` and `dedupeKeys`. */
  notices?: Send[];
  /** The provider's word on a message that it had accepted for this destination. */
  report?: DeliveryReport & { destination: string };
  /** The sender's answer to a request for approval. */
  decision?: Decision;
  /** The sender's thumb on an answer. It is stored on the run, and commits with the receipt. */
  rating?: Rating;
  /** Cancels a conversation's unfinished runs as the receipt commits, if `allowFrom` admits the sender. Give keys too. */
  stop?: Stop;
}

export interface Stop {
  /** As in the events that began the runs. */
  conversation: string;
  replyTo: ReplyTo;
  /** What the person is told there, whether or not anything was running. */
  reply: string;
}

export interface Rating {
  /** The `deliveryId` that the transport was given for that answer. */
  deliveryId: string;
  isGood: boolean;
}

export interface Decision {
  code: string;
  approve: boolean;
  /** Where it was given. It goes to `tellPrivately` if the decision cannot be carried out. */
  target?: unknown;
}

export interface RunMoment {
  status: "started" | "completed" | "failed";
  runId: string;
  agent: string;
  result?: string;
  error?: string;
}

export interface LimitReached {
  /** `limit` and `current` are events for `count`, tokens for `token`, and US dollars for `cost`. */
  type: "count" | "token" | "cost";
  window: string;
  limit: number;
  current: number;
  retryAfterSeconds: number;
}

/** What became of a request. */
export type Admission =
  | { ignored: string; limited?: LimitReached }
  | {
      runId: string;
      /** Waits for the run to end. Undefined if it outlasts `ms`, or this node cannot go on waiting. It never throws. */
      wait(ms: number): Promise<RunMoment | undefined>;
    };

export type Parsed<Target = unknown> = (Ignored | { agent: string; event: InboundEvent<Target> }) & {
  ack?: Acknowledgement | ((admission: Admission) => Promise<Acknowledgement>);
  /** A fact about this endpoint to keep for `watch`. */
  note?: string;
  /** For a body that is not plain UTF-8: the text to store in its place, and the headers that change with it. */
  readable?: UnsignedRequest;
  /** The line that received it. From then on, `polling` fetches what that line's webhook misses. */
  line?: string;
  /** The verdict would be wrong if an earlier message of that line had been missed, so its list is read first. */
  dependsOnEarlier?: boolean;
};

/** A `probe` is an unsigned liveness check: it gets a 200 and leaves no trace. */
export type Verdict = "verified" | "probe" | { rejected: string };

/** A send that has reached the provider, or may have. It has no receipt until the provider has confirmed it. */
export interface RecentSend<Payload = unknown> {
  deliveryId: string;
  payload: Payload;
  receipt: Receipt | null;
}

export interface TriggerContext<Options = unknown> extends ProviderContext {
  listeners: Listener<Options>[];
  /** The operator made the request up, so the account and the people that it names need not exist. */
  isRehearsal?: boolean;
  /** The agent that claims one of these addresses, or else the one that claims none. */
  route(addresses: string[]): Listener<Options> | undefined;
  /** Whether the agent has had an event in this conversation, or has sent to a destination of that name. */
  hasJoined(agent: string, conversation: string): Promise<boolean>;
  /** How many of a conversation's events were accepted in the last `ms`. */
  acceptedWithin(agent: string, conversation: string, ms: number): Promise<number>;
  /** The request that holds this de-duplication key, while it is kept. For a plugin whose keys have changed. */
  requestUnder?(dedupeKey: string): Promise<(UnsignedRequest & { query: string }) | undefined>;
  /** Whether anything was sent to a destination in the last `ms`. */
  sentWithin(destination: string, ms: number): Promise<boolean>;
  /** The latest sends of the last `ms`, to one destination or to any, for knowing the events that they cause. */
  recentSends?(ms: number, destination?: string): Promise<RecentSend[]>;
  /** Whether an event at this endpoint has claimed this de-duplication key. */
  isClaimed?(dedupeKey: string): Promise<boolean>;
  /** Whether `events`, `allowFrom` and `when` would let this event through, so that no look-up is made in vain. */
  passesFilters?(listener: Listener<Options>, event: InboundEvent): boolean;
  isMuted(destination: string): Promise<boolean>;
  /** The key of the agent's conversation that has this `alias`, if there is one. The gateway always gives this. */
  conversationKnownAs?(agent: string, alias: string): Promise<string | undefined>;
  /** Throws an `InputError` unless the URL passes the address guard. */
  checkUrl(url: string): Promise<void>;
  render(template: string, variables: Variables): string;
  /**
   * Parses JSON within the nesting limit, or throws an `InputError`. With `exact`, a number that would be rounded is an
   * `ExactNumber`, which keeps its digits in `variables` and wherever a template prints it.
   */
  parseJson(text: string, options?: { exact?: boolean }): unknown;
}

export type Polling<Options = unknown> = LineReader<TriggerContext<Options>>;
export type PollingContext<Options = unknown> = TriggerContext<Options> & { webhookUrl: string };

export interface WatchContext<Options = unknown> extends TriggerContext<Options> {
  /** Fires when the watch must end. */
  signal: AbortSignal;
  webhookUrl: string;
  /** The notes that `parse` has left. */
  notes(): Promise<string[]>;
  /** Takes a request that came over a connection of ours, and so is not verified. Resolves once it is stored. */
  admit(request: UnsignedRequest): Promise<Acknowledgement>;
  onError(error: unknown): void;
  /** An undici dispatcher that heeds the gateway's proxy, for a WebSocket. It gives none where no proxy is set. */
  proxyDispatcher?(): Promise<{ dispatch(options: unknown, handler: unknown): boolean } | undefined>;
}

export interface Attachment {
  name: string;
  /** May throw. The model is then told that the file could not be read. */
  download(): Promise<FileData>;
}

export interface Enrichment {
  /** Replaces the event's variables. */
  variables?: Variables;
  /** Shown to the model before the prompt. */
  background?: string;
  attachments?: Attachment[];
}

export interface EnrichContext extends ProviderContext {
  /** True when the agent has no memory of this conversation yet. */
  isFirst: boolean;
  /** The agent has a `promptTemplate`, and so does not want what only explains the default prompt. */
  hasOwnPrompt?: boolean;
}

export interface Trigger<Options = unknown, Target = unknown> {
  /** The keys that this provider adds to `trigger`. */
  options: z.ZodObject & z.ZodType<Options>;
  /** The names of its events, when they are a closed set. */
  events?: string[];
  /** Selects the limit on request bodies. */
  bodySize: "chat" | "webhook" | "large";
  /**
   * The gateway undoes a Content-Encoding before `parse`. `verify` gets the bytes as they arrived and, if it rejects
   * those, once more inflated, since senders sign either.
   */
  inflates?: boolean;
  /** Headers that hold a credential, though their names may not say so. Only `verify` sees them. */
  secretHeaders?(options: Options): string[];
  defaultPrompt(options: Options): string;
  /** The options that are templates. Those of the kind `credential` reach the plugin with their secrets filled in. */
  templates?: Record<string, "event" | "credential">;
  /** A readable path under /webhooks/ at which the agent is served too. */
  path?(options: Options, agent: string): string | undefined;
  /** Whether, with these options, no event has a `conversation`. */
  standsAlone?(options: Options): boolean;
  /** What a deploy should warn of, each as "problem: fix". `isOpen` says that senders are not authenticated. */
  inspect?(options: Options, context: ProviderContext): { warnings: string[]; isOpen?: boolean };
  /**
   * Set when agents on the same credentials share one URL. `of` lists the addresses that an agent takes,
   * spelled as `route` will be given them, and `option` is the key that holds them.
   */
  claims?: { option: string; of(options: Options): string[] };
  /** Brings a sender, or an entry of `allowFrom`, to one spelling. */
  normalizeSender?(sender: string): string;
  /** Why an id, as it is written in a list of people, will probably fit nobody, and what to write instead. */
  doubtAbout?(sender: string): string | undefined;
  /** Checks the raw bytes. Nothing else has read them yet. */
  verify(request: InboundRequest, context: TriggerContext<Options>): Verdict | Promise<Verdict>;
  /** What a `probe` gets in place of an empty 200. */
  answerProbe?(request: InboundRequest, context: TriggerContext<Options>): Acknowledgement;
  /** Runs before the ack, so it must be quick. An `InputError` answers 400, and any other throw 503. */
  parse(request: InboundRequest, context: TriggerContext<Options>): Parsed<Target> | Promise<Parsed<Target>>;
  /** What a person's id looks like in its payloads, so that saved fixtures can replace them all. */
  personId?: RegExp;
  /** Removes credentials that the provider puts in its bodies, before one is stored. */
  redact?(body: string): string;
  /**
   * Looks up what the event's `person` left out, when the run starts. If it throws, the person counts as external, since
   * a provider's outage must not make a guest a colleague.
   */
  identify?(
    event: { sender: string; isFromBot: boolean; variables: Variables; target?: Target },
    context: ProviderContext,
  ): Promise<PersonFacts>;
  /** The slower look-ups, made when the run starts. If it throws, the run goes on without them. */
  enrich?(event: { variables: Variables; target?: Target }, context: EnrichContext): Promise<Enrichment>;
  /** Sends that tell the sender that its run began or ended. Must not throw. */
  announce?(moment: RunMoment, target: Target): Send[];
  /** A request for approval with buttons, which come back as a `decision`. Without this, people type the code. */
  askApproval?(text: string, code: string, target: Target): Send[];
  /** Sends that only this person sees, such as why their click did nothing. */
  tellPrivately?(text: string, person: string, target: Target): Send[];
  /** Whether a message to this place could be edited. If not, `stream` is off there. Must not throw. */
  canStream?(target: Target, context: ProviderContext): Promise<boolean>;
  /** Shows or clears a sign that the agent is at work. Best effort: it is no delivery, and a throw is ignored. */
  indicate?(target: Target, isWorking: boolean, context: ProviderContext): Promise<void>;
  /**
   * How often `indicate` is called again while the run works. Make it a little shorter than the sign lasts. The default
   * is 90 s and the least 250 ms, and `Infinity` is for a sign that stays.
   */
  indicateEveryMs?: number;
  /** How to read the provider's list of messages. With it, every verdict on a message is final, an ignored one too. */
  polling?: Polling<Options>;
  /** Work in the background on every node, such as holding a socket. After a throw it is started again. */
  watch?(context: WatchContext<Options>): Promise<void>;
}
