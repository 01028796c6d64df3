// A sender's request is taken, ignored or refused. Any other error would be a 500, which the sender retries for days.

import fc from "fast-check";
import { expect } from "vitest";
import { builtInPlugins } from "../../plugins/index.js";
import { findFixtures, readFixture } from "../../src/fixtures/files.js";
import { toRequest } from "../../src/fixtures/index.js";
import { render } from "../../src/platform/config/templates.js";
import { parseJson } from "../../src/platform/net/parse-json.js";
import { officialParams } from "../../src/protocols/a2a/aliases.js";
import { readEnvelope, verifyEnvelope, writeEnvelope } from "../../src/protocols/roar/envelope.js";
import { damaged, fuzz, mutated, orRefused } from "./fuzz.js";

/** A gateway that knows nothing yet, and cannot reach its provider. */
function contextFor(plugin) {
  const listener = { agent: "bot", options: plugin.trigger.options.parse({}) };
  const no = async () => false;
  return {
    listeners: [listener],
    route: () => listener,
    secret: () => undefined,
    setting: () => undefined,
    fetch: () => Promise.reject(new Error("There is no provider.")),
    acceptedWithin: async () => 0,
    hasJoined: no,
    sentWithin: no,
    isMuted: no,
    render,
    parseJson,
  };
}

for (const plugin of builtInPlugins) {
  const samples = findFixtures(".")
    .filter(({ provider }) => provider === plugin.name)
    .flatMap(({ path }) => readFixture(path).requests);
  const requests = fc.constantFrom(...samples).chain((sample) => {
    const part = sample.form ? "form" : "body";
    const whole = toRequest(sample);
    return fc.oneof(
      mutated([sample[part]]).map((content) => toRequest({ ...sample, [part]: content })),
      damaged(fc.constant(whole.body)).map((body) => ({ ...whole, body })),
    );
  });

  fuzz(
    `a damaged ${plugin.name} request is taken, ignored or refused`,
    requests,
    async ({ headers, body }) => {
      const request = { method: "POST", url: "http://localhost/webhook/1", headers, body: Buffer.from(body) };
      const parsed = await orRefused(() => plugin.trigger.parse(request, contextFor(plugin)));
      if (parsed) expect(typeof (parsed.ignore ?? parsed.event.sender)).toBe("string");
    },
  );
}

const key = { secret: "a shared secret" };
const payload = { task: "go", amounts: [1, 2.5] };
const signed = () =>
  writeEnvelope(
    {
      id: "1",
      from: { did: "did:roar:a" },
      to: { did: "did:roar:b" },
      intent: "delegate",
      payload,
      context: {},
    },
    { ...key, encoding: "python" },
  );
const envelopes = fc.oneof(
  damaged(fc.constant(signed())),
  mutated([JSON.parse(signed())]).map((message) => JSON.stringify(message)),
);

fuzz("a damaged ROAR message is refused, unless what it asks is untouched", envelopes, async (text) => {
  const verified = await orRefused(() => verifyEnvelope(readEnvelope(text, 100), key));
  if (verified) expect(JSON.parse(text).payload).toEqual(payload);
});

const parts = [
  { type: "text", text: "hi" },
  { kind: "file", file: { mime_type: "text/plain", url: "http://localhost/a" } },
  { data: { snake_case: 1 } },
];

fuzz(
  "respelling an A2A message keeps the number of its parts",
  fc.tuple(mutated([{ message: { message_id: "1", role: "user", parts } }]), fc.boolean()),
  ([params, isLegacy]) =>
    expect(officialParams(params, { isLegacy }).message?.parts?.length).toBe(params.message?.parts?.length),
);
