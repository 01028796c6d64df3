import { expect, test } from "vitest";
import { z } from "zod";
import { ProviderError } from "../../src/plugin/index.js";
import { CHECKS } from "../../src/testing/contract/index.js";
import { checkPlugin } from "../../src/testing/index.js";
import { chat } from "../support/chat-plugin.js";

const sendElsewhere = { tool: "chat_post", input: { rooms: ["vault"] } };
const [post] = chat.tools;

const trigger = (members) => ({ trigger: { ...chat.trigger, ...members } });
const transport = (members) => ({ transport: { ...chat.transport, ...members } });
const simulator = (members) => ({ simulate: async (url) => ({ ...(await chat.simulate(url)), ...members }) });
const replies = (plan) => ({ outputs: { reply: { ...chat.outputs.reply, plan } } });
const events = (change) =>
  trigger({
    parse(request, context) {
      const { agent, event } = chat.trigger.parse(request, context);
      return { agent, event: { ...event, ...change(event, context) } };
    },
  });
const onError = (handle) =>
  transport({ send: (payload, context) => chat.transport.send(payload, context).catch(handle) });
const rethrown = (failure) => onError(({ message }) => Promise.reject(new ProviderError(message, failure)));

/** It gives up for good on a delivery that has failed once. */
function givingUp() {
  const failures = new Map();
  return transport({
    async send(payload, context) {
      if (failures.has(context.deliveryId)) throw failures.get(context.deliveryId);
      return chat.transport.send(payload, context).catch((error) => {
        failures.set(context.deliveryId, error);
        throw error;
      });
    },
  });
}

const BROKEN = [
  ["members", "has no find", transport({ find: undefined }), /`transport.find` is missing/],
  ["members", "has options that are no object", trigger({ options: z.string() }), /Write `z.object/],
  [
    "members",
    "takes a key of the gateway's",
    trigger({ options: z.object({ when: z.string() }) }),
    /"when".*Rename/,
  ],
  ["members", "claims by no option", trigger({ claims: { option: "rooms" } }), /"rooms".*Add it to/],
  ["members", "gives its interval in seconds", trigger({ indicateEveryMs: 4 }), /is 4. Give milliseconds/],
  ["members", "misnames a tool", { tools: [{ ...post, name: "post" }] }, /"post".*Start with "chat_"/],
  ["members", "has a tool twice", { tools: [post, post] }, /Two tools.*Rename/],
  ["members", "has a tool that takes a text", { tools: [{ ...post, input: z.string() }] }, /Use `z.object`/],
  [
    "members",
    "names a tool that it lacks",
    { tools: [{ ...post, alsoDoes: ["chat_x"] }] },
    /"chat_x".*Name a tool/,
  ],
  [
    "members",
    "has placeOf alone",
    { places: undefined, tools: [{ ...post, read() {}, placeOf() {} }] },
    /Give the plugin `places`/,
  ],
  [
    "deploy",
    "lacks a secret",
    { secrets: { CHAT_TOKEN: { description: "a token" } } },
    /CHAT_TOKEN.*simulator.environment/,
  ],
  [
    "deploy",
    "needs an option",
    trigger({ options: z.object({ room: z.string() }) }),
    /room.*option `agent`/s,
  ],
  [
    "signature",
    "verifies nothing",
    trigger({ verify: () => "verified" }),
    /no signature got HTTP 200.*safeEqual/,
  ],
  [
    "signature",
    "takes any signature",
    trigger({ verify: ({ headers }) => (headers["x-signature"] ? "verified" : { rejected: "No." }) }),
    /a wrong signature got/,
  ],
  [
    "signature",
    "looks only at its length",
    trigger({
      verify: ({ headers }) => (headers["x-signature"]?.length === 64 ? "verified" : { rejected: "No." }),
    }),
    /another body got/,
  ],
  [
    "malformed",
    "throws a plain error",
    trigger({ parse: ({ body }) => JSON.parse(body) }),
    /HTTP 503.*`InputError`/,
  ],
  ["duplicates", "gives no keys", events(() => ({ dedupeKeys: [] })), /was asked \d times.*`dedupeKeys`/],
  [
    "duplicates",
    "takes the text for a key",
    events(({ summary }) => ({ dedupeKeys: [summary] })),
    /started no run.*new id/,
  ],
  [
    "prompt",
    "leaves out the text",
    trigger({ defaultPrompt: () => "Hello." }),
    /was given "Hello.".*defaultPrompt/,
  ],
  [
    "prompt",
    "signs otherwise than it verifies",
    simulator({ sign: () => ({}) }),
    /HTTP 401.*`simulator.sign`/,
  ],
  ["conversations", "has none", events(() => ({ conversation: undefined })), /did not see.*standsAlone/],
  [
    "conversations",
    "has only one",
    events(() => ({ conversation: "all" })),
    /another conversation.*its thread/,
  ],
  [
    "filters",
    "spells everyone alike",
    trigger({ normalizeSender: () => "x" }),
    /allowFrom excludes was accepted.*normalizeSender/,
  ],
  ["answer", "names no output", events(() => ({ replyTo: undefined })), /nowhere to go.*replyTo.output/],
  ["answer", "cannot plan", replies(() => JSON.parse("{")), /delivery is failed.*JSON/],
  [
    "answer",
    "only pretends to send",
    transport({ send: async () => ({}) }),
    /provider got \[\].*Send it once/,
  ],
  [
    "long-answer",
    "does not split",
    replies((text) => [{ destination: "a", text, payload: { room: "a", text } }]),
    /413.*splitText/,
  ],
  [
    "lost-response",
    "resends blind",
    transport({ find: async () => "resend" }),
    /\["ok","ok"\].*only if the message did not arrive/,
  ],
  [
    "lost-response",
    "counts no request as a send",
    simulator({ isSend: () => false }),
    /`simulator.isSend` must be true/,
  ],
  [
    "lost-request",
    "finds what never came",
    transport({ find: async () => ({}) }),
    /is sent and the provider got \[\].*this very delivery/,
  ],
  [
    "rate-limit",
    "takes it for a refusal",
    rethrown("refused"),
    /429, the delivery is failed.*failureOfStatus/,
  ],
  ["outage", "swallows errors", onError(() => ({})), /503, the delivery is sent.*failureOfStatus/],
  ["refusal", "tries again", rethrown("unavailable"), /attempt 2.*failureOfStatus/],
  [
    "refusal",
    "hides the status",
    onError(() => Promise.reject(new ProviderError("No.", "refused"))),
    /only "No.".*HTTP status/,
  ],
  ["refusal", "cannot be retried", givingUp(), /retried.*is failed.*payload and context alone/],
  ["allow-to", "does not name its places", { places: undefined }, /chat_post sent elsewhere.*`places`/],
  [
    "allow-to",
    "cannot send at all",
    { tools: [{ ...post, plan: () => [] }] },
    /nothing even with.*nothing to send/,
  ],
  [
    "secrets",
    "puts one in the target",
    events(({ replyTo }, { secret }) => ({
      replyTo: { ...replyTo, target: { room: "a", key: secret("CHAT_SECRET") } },
    })),
    /value of CHAT_SECRET.*out of a target/,
  ],
];

test.each(BROKEN)("%s fails a plugin that %s", async (check, _, change, words) => {
  const checking = checkPlugin({ ...chat, ...change }, { only: [check], sendElsewhere });
  await expect(checking).rejects.toThrow(`The chat plugin breaks the contract.\n- ${check}: `);
  await expect(checking).rejects.toThrow(words);
});

test("every check has a plugin that fails it", () => {
  expect([...new Set(BROKEN.map(([check]) => check))]).toEqual(CHECKS);
});

test("the plugin that they were made from passes them all", async () => {
  expect(await checkPlugin(chat, { sendElsewhere })).toEqual({ passed: CHECKS, skipped: [] });
});

test("one failure neither hides the next nor causes one", async () => {
  const plugin = { ...chat, ...simulator({ isSend: () => false }), places: undefined };
  const { message } = await checkPlugin(plugin, {
    only: ["outage", "allow-to", "secrets"],
    sendElsewhere,
  }).catch((error) => error);
  expect(message.match(/^- [^:]+/gm)).toEqual(["- outage", "- allow-to"]);
});

async function skipsOf(change, options = {}) {
  const lines = [];
  const { passed } = await checkPlugin(
    { ...chat, ...change },
    { ...options, log: (line) => lines.push(line) },
  );
  return { passed, lines };
}

test("without a simulator only the members are checked, and that is said", async () => {
  expect(await skipsOf({ simulate: undefined })).toEqual({
    passed: ["members"],
    lines: [
      expect.stringMatching(/^The chat plugin was not checked for deploy, .*, secrets: .* no `simulate`/),
    ],
  });
});

test("a plugin that only listens, to anyone, passes what it can", async () => {
  const { passed, lines } = await skipsOf({
    ...trigger({ verify: () => "verified", standsAlone: () => true }),
    ...simulator({ sign: () => ({}) }),
    tools: [],
    outputs: {},
  });
  expect(passed).toEqual(["members", "deploy", "malformed", "duplicates", "prompt", "filters", "secrets"]);
  expect(lines).toEqual(
    [
      /signature: .* no headers/,
      /conversations: .*standsAlone/,
      /answer, .*, refusal: .* no outputs/,
      /allow-to: .* no tool/,
    ].map((words) => expect.stringMatching(words)),
  );
});

test("what cannot be shown is skipped, with the reason", async () => {
  const options = {
    only: ["malformed", "lost-request", "allow-to"],
    skip: { malformed: "Any text is a message." },
  };
  expect(await skipsOf(transport({ find: async () => "unknown" }), options)).toEqual({
    passed: [],
    lines: [
      /malformed: Any text is a message/,
      /lost-request: .* the operator must decide/,
      /allow-to: .*`sendElsewhere`/,
    ].map((words) => expect.stringMatching(words)),
  });
});

test.each([{ only: ["signatures"] }, { only: [] }, { skip: { signatures: "No." } }])(
  "%j is refused",
  async (options) => {
    await expect(checkPlugin(chat, options)).rejects.toThrow(/no check named.*Choose from: members, deploy/);
  },
);
