// The checks of a plugin's trigger.

import type { TriggerConfig } from "../../platform/config/agent-schema.js";
import type { UnsignedRequest } from "../../plugin/index.js";
import { signedHeaders } from "../sign-as-provider.js";
import { type Check, demand, skipIf } from "./check.js";

export const deploy: Check = async (trial) => {
  const warnings = await trial.deploy();
  demand(
    warnings.length === 0,
    `The deploy warned: ${warnings.join(" ")}`,
    "Put each secret in `simulator.environment`, and what the agent needs in the option `agent`.",
  );
};

export const signature: Check = async (trial) => {
  const { gateway, provider } = trial;
  const signatureOf = (request: UnsignedRequest): [string, string][] =>
    Object.entries(
      signedHeaders(
        { ...provider, trigger: trial.trigger as TriggerConfig },
        request,
        gateway.webhookUrl,
        (name) => gateway.env[name],
      ),
    ).filter(([name]) => !(name in request.headers));
  const request = trial.message("forged");
  const own = signatureOf(request);
  skipIf(own.length === 0, "`simulator.sign` gives no headers, so there is no signature to get wrong.");

  // As a time this is fresh, so that the signature itself must be what is refused.
  const madeUp = String(Math.floor(Date.now() / 1000));
  const forgeries: [string, [string, string][]][] = [
    ["no signature", []],
    ["a wrong signature", own.map(([name]) => [name, madeUp])],
  ];
  // A provider that only repeats a secret gives every body the same headers. A time may differ without the body.
  const borrowed = signatureOf({ ...request, body: trial.message("another").body });
  const again = signatureOf(request);
  if (borrowed.some(([, value], at) => value !== own[at]?.[1] && own[at]?.[1] === again[at]?.[1]))
    forgeries.push(["the signature of another body", borrowed]);

  const before = await trial.lastEvent();
  for (const [what, forged] of forgeries) {
    const headers = { ...request.headers, ...Object.fromEntries(forged) };
    const ack = await fetch(gateway.webhookUrl, { method: "POST", body: request.body, headers });
    await ack.text();
    demand(
      ack.status === 401 && (await trial.lastEvent())?.id === before?.id,
      `A request with ${what} got HTTP ${ack.status}, and not 401.`,
      "`trigger.verify` must compare the signature of the raw body with `safeEqual`, and return `{ rejected }`.",
    );
  }
};

export const malformed: Check = async (trial) => {
  const ack = await trial.gateway.post({ ...trial.message("x"), body: "{" });
  await ack.text();
  demand(
    ack.status === 400,
    `A signed body that cannot be read got HTTP ${ack.status}, and not 400.`,
    "`trigger.parse` must throw an `InputError`, as `context.parseJson` and `validate` do.",
  );
};

export const duplicates: Check = async (trial) => {
  const { calls } = trial.gateway.model;
  const before = calls.length;
  const request = trial.message("twice");
  await trial.post(request, request);
  await trial.post(request);
  demand(
    calls.length - before <= 1,
    `One request came three times, and the model was asked ${calls.length - before} times.`,
    "Put the provider's id for the message in the event's `dedupeKeys`.",
  );
  await trial.say("the same words", "duplicates");
  await trial.say("the same words", "duplicates");
};

export const prompt: Check = async (trial) => {
  const words = "héllo & 😀";
  await trial.say(words);
  const given = trial.gateway.model.calls.at(-1)?.prompt;
  demand(
    given?.includes(words),
    `Someone wrote "${words}", and the model was given ${JSON.stringify(given)}.`,
    "Read the body as UTF-8, put the text in the event's `variables`, and print it in `trigger.defaultPrompt`.",
  );
};

export const conversations: Check = async (trial) => {
  const { trigger } = trial.plugin;
  skipIf(
    trigger.standsAlone?.(trigger.options.loose().parse(trial.trigger)),
    "`trigger.standsAlone` says that these events have no conversation.",
  );
  const recallsIn = async (conversation: string): Promise<boolean> => {
    await trial.say("more", conversation);
    return JSON.stringify(trial.gateway.model.calls.at(-1)?.messages).includes("first words");
  };
  await trial.say("first words", "one");
  demand(
    await recallsIn("one"),
    "The model did not see the earlier message of its conversation.",
    "Give the events of one thread the same `conversation`, or set `trigger.standsAlone`.",
  );
  demand(
    !(await recallsIn("two")),
    "The model saw a message of another conversation.",
    "Build the event's `conversation` from its thread, and have `simulator.message` heed `conversation`.",
  );
};

export const filters: Check = async (trial) => {
  for (const [key, value] of Object.entries({ when: "event.absent", allowFrom: ["nobody"] })) {
    await trial.deploy({ trigger: { [key]: value } });
    const sent = await trial.post(trial.message("hi"));
    const event = await trial.lastEvent();
    demand(
      sent.length === 0 && event?.status === "ignored" && event.reason.includes(`trigger.${key}`),
      `A message that trigger.${key} excludes was ${event?.status}: ${event?.reason}`,
      "Return the event with its true `sender` and leave filters to the gateway. `normalizeSender` must keep people apart.",
    );
  }
};
