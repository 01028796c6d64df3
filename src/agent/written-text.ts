// What a model writes is not all meant for the person. This finds the rest: its reasoning, a tool call that it wrote
// out in place of making it, and the marker of silence. An answer may also talk about these, in code or in a sentence,
// and then it must stay whole.

export const NO_REPLY = "NO_REPLY";

/** The marks between which open models write their reasoning. */
const THOUGHT_MARKS = new Map([
  ...["think", "thinking", "thought", "reasoning", "seed:think"].map(
    (tag) => [`<${tag}>`, `</${tag}>`] as const,
  ),
  ["[THINK]", "[/THINK]"],
  ["◁think▷", "◁/think▷"],
]);
/** The gpt-oss models write these, on a host that does not take their format apart. */
const ANALYSIS_CHANNEL = /^\s*(<\|start\|>assistant)?<\|channel\|>(analysis|final)/;
const FINAL_CHANNEL = "<|channel|>final<|message|>";

/** How the common families of open models open a call. */
const CALL_OPENERS = [
  ...["tool_call", "tool_calls", "tool_use", "function_call", "function_calls", "minimax:tool_call"].map(
    (tag) => `<${tag}>`,
  ),
  "<function=",
  '<invoke name="',
  "[TOOL_CALLS]",
  "<|tool_call|>",
  "<|tool_call_begin|>",
  "<|python_tag|>",
  "<｜tool▁call▁begin｜>",
  "<｜DSML｜",
  "<|channel|>commentary",
];
const OPENERS = [...CALL_OPENERS, ...THOUGHT_MARKS.keys(), "<|channel|>", "<|start|>"];

function anyOf(texts: string[]): RegExp {
  return new RegExp(texts.map((text) => text.replace(/[|[\]]/g, "\\$&")).join("|"), "g");
}

const ANY_OPENER = anyOf(OPENERS);
const CALL_OPENER = anyOf(CALL_OPENERS);
const THOUGHT_OPENER = anyOf([...THOUGHT_MARKS.keys()]);
/** What follows an opener in a real call: its JSON, a further tag, a tool's name, or nothing yet. */
const CALL_GOES_ON = /^(\s*([{[<]|$)|\s*\n|[A-Za-z_][\w.-]*\s*([\n<>({["]|$)| to=)/;
/** A call as JSON, or in the words in which the gateway itself gives a history's calls to a model that refuses them. */
const CALL_BY_NAME =
  /^ {0,8}(?:\[?\s{0,20}\{\s{0,20}(?:"type": ?"function",\s{0,20})?"name": ?"([\w-]+)",\s{0,20}"(?:arguments|parameters)":|\(I used the tool ([\w-]+) with )/gm;
const ONLY_CODE = /^\s*```(\w*)\n([^`]*)```\s*$/;

/** The text with its code blanked out, so that positions in it still hold. */
function outsideCode(text: string): string {
  return text.replace(/```[\s\S]*?(?:```|$)|`[^`\n]{1,500}`/g, (code) => "#".repeat(code.length));
}

/** Where the reasoning ends that a text begins with, if it does. */
function endOfOpeningThought(text: string): number | undefined {
  for (const [opener, closer] of THOUGHT_MARKS) {
    if (!text.startsWith(opener)) continue;
    const end = text.indexOf(closer);
    // Without its end it is reasoning that was cut off, unless it reads as "<think> tags hold…".
    if (end >= 0) return end + closer.length;
    return /^ (tags?|blocks?|is|and)\b/.test(text.slice(opener.length, opener.length + 10))
      ? undefined
      : text.length;
  }
  // Some chat templates write the opening tag themselves, so the model's text has only the closing one.
  if (!text.includes("</think>")) return undefined;
  const [before, after] = outsideCode(text).split("</think>", 2);
  if (before === undefined || after === undefined || before.includes("<think>")) return undefined;
  const isMentioned = /["'“‘(*]$/.test(before.slice(-1)) || /^( \p{Ll}|[,.;:?)])/u.test(after.slice(0, 3));
  return isMentioned ? undefined : before.length + "</think>".length;
}

/** Takes a text apart into the reasoning that it holds between marks, and the rest. */
export function splitThoughts(written: string): { thoughts: string; said: string } {
  if (ANALYSIS_CHANNEL.test(written) && !written.includes("<|channel|>commentary")) {
    const [thoughts = "", said = ""] = written.split(FINAL_CHANNEL);
    return { thoughts, said: said.replace(/<\|(return|end)\|>\s*$/, "") };
  }
  const start = written.trimStart();
  const opening = endOfOpeningThought(start);
  const rest = opening === undefined ? written : start.slice(opening);
  const thoughts = opening === undefined ? [] : [start.slice(0, opening)];
  let [said, position] = ["", 0];
  const plain = rest.search(THOUGHT_OPENER) < 0 ? "" : outsideCode(rest);
  // Each closer is looked for once, or a text full of openers would be read again for every one.
  const ends = new Map<string, number>();
  for (const { 0: opener, index } of plain.matchAll(THOUGHT_OPENER)) {
    if (index < position || ends.get(opener) === -1) continue;
    const closer = THOUGHT_MARKS.get(opener) ?? "";
    const known = ends.get(opener) ?? 0;
    const end = known > index ? known : plain.indexOf(closer, index);
    ends.set(opener, end);
    // Within a line, <reasoning> may be an element of the XML that was asked for, and "<think> and </think>" a mention.
    const isOnOwnLine = index === 0 || plain[index - 1] === "\n";
    const isInline =
      /think\W$/i.test(opener) &&
      end - index - opener.length > 8 &&
      !/^\W{0,3} ?(tags?|and)\b/.test(plain.slice(index + opener.length, index + 30));
    if (end < 0 || !(isOnOwnLine || isInline)) continue;
    said += rest.slice(position, index);
    position = end + closer.length;
    thoughts.push(rest.slice(index, position));
  }
  return thoughts.length === 0
    ? { thoughts: "", said: written }
    : { thoughts: thoughts.join("\n"), said: (said + rest.slice(position)).trim() };
}

/** Where a tool call begins that was written as text, or -1. `tools` are the names that the model was offered. */
export function writtenCallAt(text: string, tools: string[]): number {
  const byName = (within: string): number =>
    [...within.matchAll(CALL_BY_NAME)].find(([, asJson, inWords]) => tools.includes(asJson ?? inWords ?? ""))
      ?.index ?? -1;
  // A block of code with no word around it is no example.
  const [, language, code] = ONLY_CODE.exec(text) ?? [];
  if (code !== undefined) return language === "tool_code" || byName(code) === 0 ? 0 : -1;
  const plain = outsideCode(text);
  for (const { 0: opener, index } of plain.matchAll(CALL_OPENER)) {
    const after = plain.slice(index + opener.length, index + opener.length + 100);
    // "It opens with <tool_call>" may end a line. A real call that ends one stands on a line of its own.
    const endsASentence =
      /^\s*(\n|$)/.test(after) &&
      !/^\s*[{[<]/.test(after) &&
      /\S $/.test(plain.slice(Math.max(0, index - 2), index));
    if (CALL_GOES_ON.test(after) && !endsASentence) return index;
  }
  return byName(plain);
}

/** A line that is the marker alone, perhaps in bold or as code. It is anchored, so that it takes one pass. */
const SILENT_LINE = new RegExp(`^[\\s*\`]*${NO_REPLY}[\\s*\`.]*$`);
const TRAILING_MARKER = new RegExp(`[*\`[(]{0,3}${NO_REPLY}[*\`\\])]{0,3}\\.?$`);
const SENTENCE_END = /([.!?…。！？]["'”’)*]{0,3}|\p{Extended_Pictographic}\uFE0F?)\s*$/u;
/** After these, the marker is what the sentence is about. */
const WANTS_A_WORD =
  /\b(is|was|be|means?|writes?|says?|answers?|reply|respond|with|to|as|of|uses?|sends?|returns?|types?|or|and|called|named|the|a|marker|status)\s*$/i;

function withoutTrailingMarker(text: string): string {
  const tail = text.slice(-80);
  const marker = TRAILING_MARKER.exec(tail);
  if (!marker) return text;
  const before = tail.slice(0, marker.index);
  const isListItem = /(^|\n)\s*\d+[.)]\s*$/.test(before);
  const followsWords = !/`|Y\.$/.test(marker[0]) && /[\p{L}\d] $/u.test(before) && !WANTS_A_WORD.test(before);
  const trails = !isListItem && (SENTENCE_END.test(before) || followsWords);
  return trails ? text.slice(0, text.length - marker[0].length).trimEnd() : text;
}

/** What is to be sent of a final text: nothing if its last line is the marker, and never a marker after a sentence. */
export function spokenText(text: string): string {
  const trimmed = text.trim();
  if (SILENT_LINE.test(trimmed.slice(trimmed.lastIndexOf("\n") + 1))) return "";
  // Some models write it twice.
  return withoutTrailingMarker(withoutTrailingMarker(trimmed));
}

/** What may be shown of a text that is still being written. It holds back whatever could yet turn out not to be said. */
export function shownSoFar(written: string, tools: string[]): string {
  const { said } = splitThoughts(written);
  const ends = [said.length, writtenCallAt(said, tools), outsideCode(said).search(ANY_OPENER)].filter(
    (at) => at >= 0,
  );
  const text = said.slice(0, Math.min(...ends));
  // JSON that has only begun may be a call, and so may a block of code that opens the answer.
  const tail = text.slice(-200);
  const undecided = [...tail.matchAll(/[<[◁]|\bN|^\{|^`/gm)].find(({ index }) => {
    const rest = tail.slice(index);
    if (rest.startsWith("`")) return rest === text;
    if (/^(\[\s*)?\{/.test(rest)) return true;
    return (
      OPENERS.some((opener) => opener.startsWith(rest)) || NO_REPLY.startsWith(rest.replace(/[\s*`.]+$/, ""))
    );
  });
  return undecided ? text.slice(0, text.length - tail.length + undecided.index) : text;
}
