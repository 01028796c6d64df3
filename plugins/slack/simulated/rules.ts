// What Slack refuses, whatever the state of the workspace. Each rule names its source. "Method reference" is
// docs.slack.dev/reference/methods.

export class Refusal extends Error {
  constructor(
    code: string,
    readonly needed?: string,
  ) {
    super(code);
  }
}

export function refuse(code: string, needed?: string): never {
  throw new Refusal(code, needed);
}

/** From the method reference. The methods that read a channel need a scope that depends on its kind. */
export const SCOPE_OF_METHOD: Record<string, string> = {
  "agents.sessions.setStatus": "chat:write",
  "assistant.threads.setStatus": "chat:write",
  "chat.delete": "chat:write",
  "chat.postEphemeral": "chat:write",
  "chat.postMessage": "chat:write",
  "chat.update": "chat:write",
  "conversations.open": "im:write",
  "files.completeUploadExternal": "files:write",
  "files.getUploadURLExternal": "files:write",
  "files.info": "files:read",
  "reactions.add": "reactions:write",
  "reactions.remove": "reactions:write",
  "users.info": "users:read",
};

export interface SimulatedBlock {
  type: string;
  text?: string | { text: string };
  elements?: { type: string; action_id?: string; value?: string; [member: string]: unknown }[];
  [member: string]: unknown;
}

/** A longer text is cut, with only a warning (Slack's changelog, "Truncating really long messages"). */
const LONGEST_TEXT = 40_000;

function textOf({ text = "" }: SimulatedBlock): string {
  return typeof text === "string" ? text : text.text;
}

/** Checks a message, and gives the words that a person would see of it. */
export function shownText(text: string, blocks: SimulatedBlock[] | undefined): string {
  if (!text && !blocks?.length) refuse("no_text");
  const textsOf = (type: string): string[] =>
    blocks?.filter((block) => block.type === type).map(textOf) ?? [];
  const [markdown, sections] = [textsOf("markdown").join(""), textsOf("section")];
  // The Block Kit reference: 12,000 characters of Markdown and 50 blocks in a message, and 3,000 in a section.
  if (markdown.length > 12_000) refuse("msg_blocks_too_long");
  if ((blocks?.length ?? 0) > 50 || sections.some(({ length }) => length > 3000 || length === 0))
    refuse("invalid_blocks");
  // The same reference allows thumbs only in a `context_actions` block.
  const hasThumbs = ({ elements }: SimulatedBlock): boolean =>
    elements?.some(({ type }) => type === "feedback_buttons") ?? false;
  if (blocks?.some((block) => hasThumbs(block) && block.type !== "context_actions")) refuse("invalid_blocks");
  return markdown || sections.join("") || text.slice(0, LONGEST_TEXT);
}

/** The method reference says 4,000 characters, but Slack counts UTF-8 bytes (openclaw/openclaw#115027). */
export function checkEditText(text: string): void {
  if (Buffer.byteLength(text) > 4000) refuse("msg_too_long");
}

/** A `response_url` takes five messages, for 30 minutes (docs.slack.dev/interactivity/handling-user-interaction). */
export function checkResponseUrl({ uses, ageMs }: { uses: number; ageMs: number }): void {
  if (ageMs > 30 * 60_000) refuse("expired_url");
  if (uses >= 5) refuse("used_url");
}
