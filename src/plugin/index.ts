export { type DownloadOptions, type FileData, type ProviderContext, requireSecret } from "./context.js";
export {
  type Failure,
  failureOfStatus,
  InputError,
  messageOf,
  ProviderError,
  parseRetryAfter,
} from "./errors.js";
export { bundledSkill } from "./package-files.js";
export type * from "./plugin.js";
export { safeEqual } from "./safe-equal.js";
export type * from "./simulator.js";
export { splitMarkdown, splitText } from "./split-text.js";
export type * from "./tool.js";
export type * from "./transport.js";
export type * from "./trigger.js";
export { validate } from "./validate.js";
