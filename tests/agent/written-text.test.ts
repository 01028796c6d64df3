import { expect, test } from "vitest";
import { shownSoFar, splitThoughts, spokenText, writtenCallAt } from "../../src/agent/written-text.js";

test.each([
  ["<think>Hm.</think>\n\nParis.", "Paris."],
  ["\n<thinking>a ``` fence, and <think></thinking>Paris.", "Paris."],
  ["The template opened it.</think>\nParis.", "Paris."],
  ["<think>One.</think>Paris.\n<think>Two.</think>", "Paris."],
  ["<think>It never ends", ""],
  [
    "<|channel|>analysis<|message|>Hm.<|end|><|start|>assistant<|channel|>final<|message|>Paris.<|return|>",
    "Paris.",
  ],
])("reasoning is taken out of %j", (written, said) => {
  expect(splitThoughts(written).said).toBe(said);
});

test.each([
  "Qwen writes <think> and </think> around its reasoning.",
  "It writes `<think>this</think>` first.",
  "Like so:\n```\n<think>Hm.</think>\n<tool_call>{}</tool_call>\n```",
  "Hermes opens a call with <tool_call>, then JSON.",
  '{"name": "Robin", "arguments": 3}',
  "1 < 2, and <b>bold</b> stays.",
])("%j only talks about markup", (text) => {
  expect([splitThoughts(text).said, writtenCallAt(text, ["read"])]).toEqual([text, -1]);
});

test.each([
  '<tool_call>{"name": "read"}</tool_call>',
  'Let me look.\n<tool_call>\n{"name": "read"',
  'I will use <tool_call>{"name": "read"}</tool_call>',
  "<function=read><parameter=path>a</parameter></function>",
  '<function_calls>\n<invoke name="read">',
  '[TOOL_CALLS][{"name": "read"}]',
  '{"name": "read", "parameters": {"path": "a"}}',
])("%j is a call written as text, of which nothing is shown on the way", (text) => {
  expect(writtenCallAt(text, ["read"])).not.toBe(-1);
  for (let length = 0; length <= text.length; length++)
    expect(shownSoFar(text.slice(0, length), ["read"])).not.toMatch(/[<[{]/);
});

test.each([
  ["No parcels are on their way. NO_REPLY", "No parcels are on their way."],
  ["Done!NO_REPLY", "Done!"],
  ["All quiet 👍 **NO_REPLY**", "All quiet 👍"],
  ["没有包裹。NO_REPLY", "没有包裹。"],
  ["Your order is 4711 [NO_REPLY].", "Your order is 4711"],
  ["Nothing new.\nNO_REPLY", ""],
  ["NO_REPLY\nBut one thing.", "NO_REPLY\nBut one thing."],
  ["To stay silent, write NO_REPLY.", "To stay silent, write NO_REPLY."],
  ["The marker is `NO_REPLY`", "The marker is `NO_REPLY`"],
  ["Set MAIL_NO_REPLY", "Set MAIL_NO_REPLY"],
])("of %j, %j is sent", (text, spoken) => {
  expect(spokenText(text)).toBe(spoken);
});

test("neither reasoning nor the marker is shown while an answer is written", () => {
  const text = "<think>Secret plans.</think>No parcels today. NO_REPLY";
  for (let length = 0; length <= text.length; length++)
    expect("No parcels today. ".startsWith(shownSoFar(text.slice(0, length), []))).toBe(true);
  expect(shownSoFar(text, [])).toBe("No parcels today. ");
});
