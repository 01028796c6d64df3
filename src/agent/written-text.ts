// What a model writes is not all meant for the person. This finds the rest: its reasoning, a tool call that it wrote
// out in place of making it, and the marker of silence. Whatever stands in code is only being talked about.

export const NO_REPLY = "NO_REPLY";

const THOUGHT_TAGS = ["think", "thinking", "thought", "reasoning"];
const THOUGHT_TAG = new RegExp(`<(/?)(${THOUGHT_TAGS.join("|")})>`, "gi");
/** The gpt-oss models put their answer after this, on a host that does not take their format apart. */
const FINAL_CHANNEL = "<|channel|>final<|message|>";

/** How the common families of open models open a call. */
const CALL_OPENERS = [
  "<tool_call>",
  "<tool_calls>",
  "<function_call>",
  "<function_calls>",
  "<minimax:tool_call>",
  "<function=",
  '<invoke name="',
  "[TOOL_CALLS]",
  "<|tool_call|>",
  "<|tool_call_begin|>",
  "<|python_tag|>",
  "<｜tool▁call▁begin｜>",
  "<|channel|>commentary",
];
const OPENERS = [...CALL_OPENERS, ...THOUGHT_TAGS.map((tag) => `<${tag}>`), "<|channel|>"];
const CALL_OPENER = new RegExp(
  CALL_OPENERS.map((opener) => opener.replace(/[|[\]]/g, "\\$&")).join("|"),
  "g",
);
const CALL_AS_JSON =
  /^\s*\[?\s*\{\s*(?:"type": ?"function",\s*)?"name": ?"([\w-]+)",\s*"(?:arguments|parameters)":/;

/** The text with its code blanked out, so that positions in it still hold. */
function outsideCode(text: string): string {
  return text.replace(/```[\s\S]*?(?:```|$)|`[^`\n]{1,500}`/g, (code) => "#".repeat(code.length));
}

/** A tag with a word before it and a space or a stop after it is part of a sentence. */
function isMentioned(text: string, start: number, end: number): boolean {
  const before = text.slice(Math.max(0, start - 2), start);
  return /[\p{L},] $|["'(]$/u.test(before) && /^([ ,.;:?)"'](?![{[<])|$)/.test(text.slice(end, end + 2));
}

/** Takes a text apart into the reasoning that it holds between tags, and the rest. */
export function splitThoughts(written: string): { thoughts: string; said: string } {
  if (!written.includes("<")) return { thoughts: "", said: written };
  if (written.trimStart().startsWith("<|channel|>") && !written.includes("<|channel|>commentary")) {
    const [thoughts = "", said = ""] = written.split(FINAL_CHANNEL);
    return { thoughts, said: said.replace(/<\|(return|end)\|>\s*$/, "") };
  }
  // Reasoning may leave a code fence open, so a text that begins with it is cut there before code is looked for.
  const [opening, first] = /^\s*<(\w+)>/.exec(written) ?? [];
  const from = first && THOUGHT_TAGS.includes(first.toLowerCase()) ? written.indexOf(`</${first}>`) : -1;
  const plain =
    from < 0 ? outsideCode(written) : `${opening}`.padEnd(from, "#") + outsideCode(written.slice(from));

  const parts = { thoughts: "", said: "" };
  let [open, position] = ["", 0];
  for (const { 0: tag, 1: slash, 2: name = "", index } of plain.matchAll(THOUGHT_TAG)) {
    const isClosing = slash && name === open;
    // Some chat templates write the opening tag themselves, so the model's text has only the closing one.
    const isLoneClosing = slash && !open && position === 0 && name === "think";
    const counts =
      isClosing || ((isLoneClosing || (!slash && !open)) && !isMentioned(plain, index, index + tag.length));
    if (!counts) continue;
    parts[slash ? "thoughts" : "said"] += written.slice(position, index);
    [open, position] = [slash ? "" : name, index + tag.length];
  }
  parts[open ? "thoughts" : "said"] += written.slice(position);
  return position === 0 ? parts : { thoughts: parts.thoughts.trim(), said: parts.said.trim() };
}

/** Where a tool call begins that was written as text, or -1. `tools` are the names that the model was offered. */
export function writtenCallAt(text: string, tools: string[]): number {
  if (tools.includes(CALL_AS_JSON.exec(text.slice(0, 500))?.[1] ?? "")) return 0;
  if (text.search(CALL_OPENER) < 0) return -1;
  const plain = outsideCode(text);
  for (const { 0: opener, index } of plain.matchAll(CALL_OPENER))
    if (!isMentioned(plain, index, index + opener.length)) return index;
  return -1;
}

/** A line that is the marker alone, perhaps in bold or as code. It is anchored, so that it takes one pass. */
const SILENT_LINE = new RegExp(`^[\\s*\`]*${NO_REPLY}[\\s*\`.]*$`);

/** What is to be sent of a final text: nothing if its last line is the marker, and never a marker after a sentence. */
export function spokenText(text: string): string {
  const trimmed = text.trim();
  if (SILENT_LINE.test(trimmed.slice(trimmed.lastIndexOf("\n") + 1))) return "";
  const at = trimmed.lastIndexOf(NO_REPLY);
  if (at < 0 || !/^[*`\])]{0,3}\.?$/.test(trimmed.slice(at + NO_REPLY.length))) return trimmed;
  const start = at - (/[*`[(]{0,3}$/.exec(trimmed.slice(Math.max(0, at - 3), at))?.[0].length ?? 0);
  const before = trimmed.slice(0, start).trimEnd();
  // After a word, a colon or a comma the sentence has not ended, so the marker is one of its words.
  return /[\p{L}_:,=/-]$/u.test(before.slice(-2)) ? trimmed : before;
}

/** What may be shown of a text that is still being written. It holds back whatever could yet turn out not to be said. */
export function shownSoFar(written: string, tools: string[]): string {
  const { said } = splitThoughts(written);
  if (/^\s*\[?\s*\{/.test(said.slice(0, 20)) && said.length < 200) return "";
  const call = writtenCallAt(said, tools);
  const text = call < 0 ? said : said.slice(0, call);
  const tail = text.slice(-30);
  const undecided = [...tail.matchAll(/[<[]|\bN/g)].find(({ index }) => {
    const rest = tail.slice(index);
    return (
      OPENERS.some((opener) => opener.startsWith(rest)) || NO_REPLY.startsWith(rest.replace(/[\s*`.]+$/, ""))
    );
  });
  return undecided ? text.slice(0, text.length - tail.length + undecided.index) : text;
}
