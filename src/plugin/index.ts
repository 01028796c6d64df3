export { type DownloadOptions, type FileData, type ProviderContext, requireSecret } from "./context.js";
export { duration } from "./duration.js";
export {
  type Failure,
  failureOfStatus,
  InputError,
  messageOf,
  ProviderError,
  parseRetryAfter,
} from "./errors.js";
export { type HttpPost, httpSend, httpTransport, standardSignature } from "./http-post.js";
export { tooManyRequests } from "./limit-reached.js";
export { disarmBroadcasts, outsideCode, toMrkdwn, toPlainText, ZERO_WIDTH_SPACE } from "./markup.js";
export { bundledSkill } from "./package-files.js";
export * from "./phones.js";
export type * from "./plugin.js";
export { formFields, harmlessHeaders, hmacSha256, type InboundRequest, isForm } from "./requests.js";
export { safeEqual } from "./safe-equal.js";
export type * from "./setup.js";
export { conversationNumbers, formRequest, jsonRequest, simulatedHmac } from "./simulated.js";
export type * from "./simulator.js";
export { splitMarkdown, splitText } from "./split-text.js";
export type * from "./tool.js";
export { toolDefiner } from "./tool.js";
export type * from "./transport.js";
export type * from "./trigger.js";
export { validate } from "./validate.js";
