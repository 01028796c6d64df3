// Whatever fails, and however the operator goes about putting it right, each person ends up with exactly one answer.
import fc from "fast-check";
import { expect, test } from "vitest";
import { createClient } from "../../../src/index.js";
import { calling, secondNode, slackBot, texts } from "../../support/gateway.js";

const reply = (label, words) => calling("slack_reply", { text: `answer ${label} ${words}` });

/** How the agent answers. Each gives the turn that follows `failures` replies that were not sent. */
const STYLES = {
  "final text": (label) => `answer ${label} final`,
  "tool, then final text": (label, failures) =>
    failures === 0 ? reply(label, "tool") : `answer ${label} final`,
  "tool twice, then final text": (label, failures) =>
    failures < 2 ? reply(label, `try ${failures}`) : `answer ${label} final`,
  "tool twice, then silence": (label, failures) =>
    failures < 2 ? reply(label, `try ${failures}`) : "NO_REPLY",
};

const message = fc.record({
  style: fc.constantFrom(...Object.keys(STYLES)),
  thread: fc.integer({ min: 0, max: 3 }),
  /** The model's key is refused at this turn, for as long as the key is bad. */
  failsAtTurn: fc.option(fc.integer({ min: 0, max: 2 }), { freq: 2 }),
});
const action = fc.record({
  kind: fc.constantFrom(
    "incident",
    "incident",
    "every incident",
    "delivery",
    "delivery",
    "rerun",
    "run again",
  ),
  pick: fc.nat(),
  node: fc.integer({ min: 0, max: 1 }),
});
/** The actions of a round are taken at once. Nothing may be mended yet, and the last round's work may still be going. */
const round = fc.record({
  mends: fc.subarray(["token", "key"]),
  actions: fc.array(action, { minLength: 1, maxLength: 6 }),
  settles: fc.boolean(),
});

/** A refusal is a right answer to a retry that would double. Any other error is not. */
function unlessRefused(error) {
  if (error.status !== 409) throw error;
}

async function act(client, { kind, pick }, seen) {
  const one = (items) => items[pick % items.length]?.id;
  const ids = {
    incident: [one(seen.incidents)],
    "every incident": seen.incidents.map(({ id }) => id),
    delivery: [one(seen.deliveries)],
    rerun: [one(seen.events)],
    // On an event that has been answered, this is how an operator asks for a second answer.
    "run again": [one(seen.events.filter(({ outcome }) => outcome === "failed"))],
  }[kind].filter(Boolean);
  const call = {
    delivery: client.deliveries.retry,
    rerun: client.events.rerun,
    "run again": client.events.runAgain,
  };
  await Promise.all(ids.map((id) => (call[kind] ?? client.incidents.retry)(id).catch(unlessRefused)));
}

test("no mix of retries answers anyone twice, and retrying the incidents answers everyone", {
  timeout: 300_000,
}, async () => {
  const { gateway, model } = await slackBot();
  const { client } = gateway;
  const clients = [client, createClient(await secondNode(gateway))];

  const property = fc.asyncProperty(
    fc.array(message, { minLength: 2, maxLength: 6 }),
    fc.array(round, { minLength: 1, maxLength: 4 }),
    async (messages, rounds) => {
      await gateway.reset();
      let isKeyBad = true;
      model.otherwise = ({ prompt, messages: given }) => {
        const [label, number] = /m(\d+)(?=\s*$)/.exec(prompt);
        const { style, failsAtTurn } = messages[number];
        const results = given
          .slice(given.findLastIndex(({ role }) => role === "user"))
          .filter(({ role }) => role === "tool");
        if (results.some(({ content }) => content.includes('"sent"'))) return "NO_REPLY";
        return isKeyBad && results.length === failsAtTurn
          ? { status: 401 }
          : STYLES[style](label, results.length);
      };
      const { refusals } = gateway.provider().simulator;
      refusals.set("chat.postMessage", "token_revoked");
      const mend = { token: () => refusals.clear(), key: () => (isKeyBad = false) };
      for (const [number, { thread }] of messages.entries())
        await gateway.send(`m${number}`, `thread ${thread}`);
      await gateway.settle();
      const events = await client.events.list();

      for (const { mends, actions, settles } of [
        ...rounds,
        { mends: ["token", "key"], actions: [], settles: true },
      ]) {
        for (const what of mends) mend[what]();
        const [incidents, deliveries] = await Promise.all([
          client.incidents.list(),
          client.deliveries.list({ status: "failed" }),
        ]);
        await Promise.all(
          actions.map((each) => act(clients[each.node], each, { incidents, deliveries, events })),
        );
        if (settles) await gateway.settle();
      }
      // A run's incident may have to be retried before the delivery's.
      for (let pass = 0; pass < 2; pass++) {
        for (const { id } of await client.incidents.list())
          await Promise.all(clients.map((each) => each.incidents.retry(id)));
        await gateway.settle();
      }

      const answered = texts(gateway.provider().simulator.sent).flatMap(
        (text) => /^answer (m\d+)/.exec(text)?.[1] ?? [],
      );
      expect(answered.sort()).toEqual(messages.map((_, number) => `m${number}`));
      expect(await client.incidents.list()).toEqual([]);
    },
  );
  await fc.assert(property, {
    seed: 20_262,
    numRuns: Number(process.env.PROPERTY_RUNS ?? 30),
    endOnFailure: true,
  });
});
