// The contract that a channel is written against, with the helpers that channels share. It is all that a plugin may
// import. A new member must be optional, so that plugins which exist keep working.

// A project may have another version of zod, and comparing the types of two can keep the compiler busy for minutes.
export { z } from "zod";
export { decodeAs, utf16Order } from "./charsets.js";
export {
  CLOCK_MARGIN_MS,
  earliestSendTime,
  notingDate,
  providerTime,
  sinceFirstAttempt,
  timeOfDay,
  WIDEST_SKEW_MS,
  whileRecent,
} from "./clocks.js";
export {
  type DownloadOptions,
  type FileData,
  NOT_RECORDED,
  type ProviderContext,
  requireSecret,
  scrubbed,
} from "./context.js";
export { definePlugin, outputDefiner } from "./define.js";
export { duration } from "./duration.js";
export {
  AlreadySaid,
  errorClassOfStatus,
  type Failure,
  failureOfStatus,
  InputError,
  messageOf,
  ProviderError,
  parseRetryAfter,
  retryAfterIn,
  UnsupportedBody,
} from "./errors.js";
export { ExactNumber, mapExactNumbers, stringifyJson } from "./exact-json.js";
export { findByText } from "./find-by-text.js";
export type { Grant, IssuedToken } from "./grant.js";
export { type HttpPost, httpSend, httpTransport, standardSignature } from "./http-post.js";
export { joinKey } from "./join-key.js";
export { lazyImport } from "./lazy-import.js";
export { tooManyRequests } from "./limit-reached.js";
export { disarmBroadcasts, outsideCode, toMrkdwn, toPlainText, ZERO_WIDTH_SPACE } from "./markup.js";
export { bundledSkill } from "./package-files.js";
export type { PersonFacts } from "./person.js";
export {
  allowedRecipient,
  bareNumber,
  doubtAboutNumber,
  normalizePhone,
  type PhoneTarget,
  phoneDestination,
} from "./phones/addresses.js";
export { callbackUrl, isOurWebhook, isReachable } from "./phones/callbacks.js";
export { CARRIER_WORDS, looksLikeOptOut, type OptOutFlag, type OptOutWords } from "./phones/opt-outs.js";
export {
  DEFAULT_MAX_PARTS,
  type PhoneOptions,
  type PolledPhoneOptions,
  phoneClaims,
  phoneOptions,
  polledPhoneOptions,
} from "./phones/options.js";
export { linesPolledBy, polledLines, pollingWarnings } from "./phones/polled-lines.js";
export { alsoInMessage, type IncomingText, receiveText, replyCap, screenText } from "./phones/receive.js";
export { toTextMessages } from "./phones/texts.js";
export type { Places } from "./places.js";
export type { Plugin, SecretSpec } from "./plugin.js";
export type { ListedMessage } from "./polling.js";
export { formFields, harmlessHeaders, hmacSha256, type InboundRequest, isForm } from "./requests.js";
export { safeEqual } from "./safe-equal.js";
export type { ConnectContext, Finding, Setup, SetupContext } from "./setup.js";
export { conversationNumbers, formRequest, jsonRequest, simulatedHmac } from "./simulated.js";
export type { SentMessage, SimulatedOrigin, Simulator, UnsignedRequest } from "./simulator.js";
export { splitMarkdown, splitText } from "./split-text.js";
export {
  type PluginTool,
  type PluginToolContext,
  type ReadingTool,
  type SendingTool,
  toolDefiner,
} from "./tool.js";
export type {
  DeliveryReport,
  Notice,
  Output,
  OutputContext,
  Receipt,
  Send,
  SendContext,
  Transport,
} from "./transport.js";
export type {
  Acknowledgement,
  Admission,
  Attachment,
  Decision,
  EnrichContext,
  Enrichment,
  Ignored,
  InboundEvent,
  LimitReached,
  Listener,
  ListenerOutput,
  Mute,
  Parsed,
  Polling,
  PollingContext,
  Rating,
  RecentSend,
  ReplyTo,
  RunMoment,
  Stop,
  Trigger,
  TriggerContext,
  Variables,
  Verdict,
  WatchContext,
} from "./trigger.js";
export { validate } from "./validate.js";
