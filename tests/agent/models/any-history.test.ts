// Whatever a conversation holds, each vendor's package makes of it a request that the vendor's stand-in takes.

import fc from "fast-check";
import { expect, test } from "vitest";
import { Models } from "../../../src/agent/models/index.js";
import { serverConfig } from "../../../src/platform/config/server-config.js";
import { Scrubber } from "../../../src/platform/secrets/scrubber.js";
import { VENDORS } from "../../support/vendors/index.js";
import { picture, startStandIn } from "../../support/vendors/stand-in.js";

const text = fc.oneof(
  fc.string({ unit: "binary" }),
  fc.constantFrom("", " \n", "\ud800", "long ".repeat(3000)),
);
const name = fc.constantFrom("read", "functions.read", "", "9 lives", "x".repeat(200));
const id = fc.constantFrom("", "call_0", "functions.read:0", "y".repeat(300));
const files = fc.array(
  fc
    .constantFrom("good", "good too", "bad")
    .map((hash) => ({ name: hash, mediaType: "image/png", size: 1, hash })),
  { maxLength: 3 },
);
const providerOptions = fc.constantFrom(
  undefined,
  { anthropic: { signature: "stale" } },
  { google: { thoughtSignature: "stale" } },
  { openai: { itemId: "rs_1", reasoningEncryptedContent: "stale" } },
);
const part = fc.oneof(
  fc.record({ type: fc.constantFrom("text", "reasoning"), text, providerOptions }),
  fc.record({ type: fc.constant("tool-call"), id, name, input: fc.oneof(text, fc.json()), providerOptions }),
);
const message = fc.oneof(
  fc.record({ role: fc.constant("user"), text, files }),
  fc.record({
    role: fc.constant("assistant"),
    parts: fc.array(part, { maxLength: 4 }),
    author: fc.constantFrom(undefined, "ollama/other"),
  }),
  fc.record({
    role: fc.constant("tool"),
    results: fc.array(fc.record({ id, name, output: text, isError: fc.boolean(), pictures: files }), {
      maxLength: 3,
    }),
  }),
);

test.each(VENDORS)("$name answers after any history, in any context", async (vendor) => {
  const standIn = await startStandIn(vendor);
  const models = new Models({
    secrets: { get: (setting) => standIn.env[setting] },
    settings: serverConfig.parse({}),
    files: { read: async (hash) => (hash === "bad" ? Buffer.from(hash) : picture(hash)) },
    scrubber: new Scrubber(),
    fetch,
  });
  const request = {
    models: [vendor.model],
    system: "",
    tools: [],
    signal: new AbortController().signal,
    onRetry() {},
  };
  await fc.assert(
    fc.asyncProperty(
      fc.array(message, { maxLength: 12, size: "max" }),
      fc.constantFrom(200, 5000, Infinity),
      async (rest, contextTokens) => {
        standIn.contextTokens = contextTokens;
        const history = [{ role: "user", text: "hello" }, ...rest];
        await models.call({ ...request, history, messages: [{ role: "user", text: "the question" }] });
        expect(standIn.requests.at(-1).last).toBe("the question");
      },
    ),
    { seed: 17, numRuns: 100 },
  );
});
