import { expect, test } from "vitest";
import { shownSoFar, splitThoughts, spokenText, writtenCallAt } from "../../src/agent/written-text.js";

test.each([
  ["<think>Hm.</think>\n\nParis.", "Paris."],
  ["\n<thinking>a ``` fence, and <think></thinking>Paris.", "Paris."],
  ["The template opened it.</think>\nParis.", "Paris."],
  ["<think>One.</think>Paris.\n<think>Two.</think>", "Paris."],
  ["<think>It never ends", ""],
  ["They want a sum, so add them </think> It is 4.", "It is 4."],
  ["Okay, <think> the user is rude </think>Hello.", "Okay, Hello."],
  ["[THINK]A plan.[/THINK]Hello", "Hello"],
  ["<seed:think>A plan.</seed:think>Hello", "Hello"],
  ["◁think▷A plan.◁/think▷Hello", "Hello"],
  ["<|start|>assistant<|channel|>analysis<|message|>Hm.<|channel|>final<|message|>Hello", "Hello"],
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
  "DeepSeek wraps its reasoning in **<think>** tags, so strip them first.",
  "It opens with the <think> tag and closes with the </think> tag.",
  "Look for “<think>” in the output.",
  "Cut at the </think> tag.",
  "Two tags matter:\n- <think> opens\n- <tool_call> calls",
  "模型会输出<think>标签，请先去掉它。",
  "<think> tags hold a model's reasoning.",
  "<review><score>4</score><reasoning>Clear and short</reasoning></review>",
  "Qwen uses **<tool_call>** tags.",
  "A call opens with <tool_call>\nThat is all.",
  'Send this:\n```json\n{"name": "read", "arguments": {}}\n```',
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
  'Let me check.\n{"name": "read", "arguments": {}}',
  '```json\n{"name": "read", "arguments": {}}\n```',
  "```tool_code\nprint(read(path=[1]))\n```",
  "<tool_call>read\n<arg_key>path</arg_key>",
  "<tool_use>\n<name>read</name>",
  "<｜DSML｜function_calls>\n",
  '(I used the tool read with {"path": "a"}.)',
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
  ["No parcels are on their way NO_REPLY", "No parcels are on their way"],
  ["Done. NO_REPLY NO_REPLY", "Done."],
  ...[
    "To stay silent, write NO_REPLY",
    "1. SENT\n2. NO_REPLY",
    "**Status:** NO_REPLY",
    "Ticket 4711 → NO_REPLY",
  ].map((text) => [text, text]),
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
