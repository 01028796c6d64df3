// The checks of a plugin's outputs, transport and tools.

import type { SentMessage } from "../../plugin/index.js";
import type { Fault } from "../simulation.js";
import { ANSWER, type Check, demand, Skipped, show, skipIf, type Trial } from "./check.js";

function isTheAnswer(sent: SentMessage[]): boolean {
  return sent.length === 1 && sent[0]?.text === ANSWER;
}

/** An ordinary exchange, without which no fault can be judged. */
async function exchange(trial: Trial, conversation?: string): Promise<void> {
  skipIf(Object.keys(trial.plugin.outputs).length === 0, "The plugin has no outputs.");
  const sent = await trial.say("hi", conversation);
  const [delivery] = await trial.deliveries();
  demand(
    delivery,
    "The answer had nowhere to go.",
    "Set the event's `replyTo.output`, or give `outputs` in the option `agent`.",
  );
  demand(
    delivery.status === "sent",
    `The answer's delivery is ${delivery.status}: ${delivery.error}`,
    "`transport.send` must make a request that `simulator.handle` accepts.",
  );
  demand(
    isTheAnswer(sent),
    `The model said "${ANSWER}", and the provider got ${show(sent)}.`,
    "Send it once, and have `simulator.handle` add to `sent` the words that a person would see.",
  );
}

async function sayThrough(trial: Trial, fault: Fault, conversation: string): Promise<SentMessage[]> {
  // The same words have just gone there, so a `find` that goes by the text alone takes them for this answer.
  await exchange(trial, conversation);
  const { faults } = trial.provider;
  faults.push(fault);
  const sent = await trial.say("hi again", conversation);
  demand(
    faults.length === 0,
    "No request counted as a send, so no fault could be put in its way.",
    "`simulator.isSend` must be true for the request that `transport.send` makes.",
  );
  return sent;
}

/** `mayBeUnknown` is for a fault after which only the provider can say what happened. */
function deliversOnce(what: string, fault: Fault, fixIfLost: string, { mayBeUnknown = true } = {}): Check {
  return async (trial) => {
    const sent = await sayThrough(trial, fault, what);
    const [delivery] = await trial.deliveries();
    demand(
      sent.length <= 1,
      `After ${what}, the provider got ${show(sent)}.`,
      '`transport.find` may answer "resend" only if the message did not arrive, and `send` must never retry.',
    );
    if (mayBeUnknown && delivery?.status === "unknown")
      throw new Skipped(
        `\`transport.find\` cannot tell what arrived, so after ${what} the operator must decide.`,
      );
    demand(
      isTheAnswer(sent) && delivery?.status === "sent",
      `After ${what}, the delivery is ${delivery?.status} and the provider got ${show(sent)}.`,
      fixIfLost,
    );
  };
}

const ON_BREAK =
  "`send` must pass on what `context.fetch` throws, and `find` must look for this very delivery.";
const ON_STATUS = "`send` must throw a `ProviderError` with `failureOfStatus(response.status)`.";

export const answer: Check = (trial) => exchange(trial);
export const lostResponse = deliversOnce("a lost response", "drop-response", ON_BREAK);
export const lostRequest = deliversOnce("a lost request", "drop-request", ON_BREAK);
export const outage = deliversOnce("a 503", { status: 503 }, ON_STATUS);
export const rateLimit = deliversOnce("a 429", { status: 429, headers: { "retry-after": "0" } }, ON_STATUS, {
  mayBeUnknown: false,
});

export const longAnswer: Check = async (trial) => {
  await exchange(trial);
  const text = "Many words make a long answer. ".repeat(400);
  trial.gateway.model.script(text);
  const sent = await trial.say("Tell me everything.");
  const failed = (await trial.deliveries()).find(({ status }) => status !== "sent");
  demand(
    !failed && sent.length > 0,
    `An answer of ${text.length} characters was not delivered: ${failed?.error ?? "nothing was planned."}`,
    "Have the output's `plan` split it with `splitMarkdown` or `splitText`.",
  );
};

export const refusal: Check = async (trial) => {
  const { client, model } = trial.gateway;
  const sent = await sayThrough(trial, { status: 400 }, "a refusal");
  const [delivery] = await trial.deliveries();
  demand(
    sent.length === 0 && delivery?.status === "failed" && delivery.attempts === 1,
    `After a 400, the delivery is ${delivery?.status} at attempt ${delivery?.attempts}, and did not fail at once.`,
    ON_STATUS,
  );
  demand(
    delivery.error?.includes("400"),
    `After a 400, the operator is told only "${delivery.error}"`,
    "Put the HTTP status in the error's message.",
  );
  const calls = model.calls.length;
  await client.deliveries.retry(delivery.id);
  await trial.gateway.settle();
  const [retried] = await trial.deliveries();
  demand(
    retried?.status === "sent" && model.calls.length === calls,
    `The operator retried a refused delivery, and it is ${retried?.status}: ${retried?.error}`,
    "`send` must work from its payload and context alone, each time that it is called.",
  );
};

export const allowTo: Check = async (trial) => {
  const { plugin, options, gateway } = trial;
  skipIf(!plugin.tools.some((tool) => "sends" in tool), "The plugin has no tool that sends.");
  const call = options.sendElsewhere;
  if (!call)
    throw new Skipped("Give the option `sendElsewhere`, to see that its tools cannot send beyond allowTo.");
  const sendsUnder = async (list: string[]): Promise<boolean> => {
    await trial.deploy({ allowTo: list, tools: { [call.tool]: true } });
    gateway.model.script({ calls: [call] });
    await trial.say("Tell the others.");
    return (await trial.deliveries()).some(({ source }) => source === call.tool);
  };
  demand(
    !(await sendsUnder([])),
    `${call.tool} sent elsewhere, though the agent has no allowTo.`,
    "Give the plugin `places`, whose `ofSend` says where a send goes and `ofTarget` where the event came from.",
  );
  demand(
    await sendsUnder(["*"]),
    `${call.tool} sent nothing even with an allowTo of "*". The model was told: ${gateway.model.calls.at(-1)?.last}`,
    'Give a `sendElsewhere` that works, and let "*" open every place.',
  );
};
