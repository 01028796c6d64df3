import { setTimeout as sleep } from "node:timers/promises";
import { startTestGateway } from "../dist/src/testing/index.js";
import { median, percentile, report } from "./figures.js";

const TEXTS = 40;
/** It shares no factor with the pause between looks, so the texts come at every point of that pause. */
const APART_MS = 730;
const BACKLOG = 500;

/** @type {(provider: string) => Promise<Record<string, number>>} */
async function measure(provider) {
  const gateway = await startTestGateway();
  try {
    gateway.model.otherwise = "ok";
    await gateway.deploy({ name: "bot", trigger: { provider, receive: "poll" } });
    const { simulator } = gateway.provider(provider);
    // The first look also loads the provider's SDK.
    while (simulator.listings.length === 0) await sleep(20);
    const listedAt = [];
    for (let n = 0; n < TEXTS; n++, await sleep(APART_MS)) {
      simulator.receive(simulator.message("hi"));
      listedAt.push(Date.now());
    }
    while (simulator.sent.length < TEXTS) await sleep(20);
    const events = await gateway.client.events.list({ limit: TEXTS });
    const delays = events.reverse().map(({ receivedAt }, n) => Date.parse(receivedAt) - listedAt[n]);

    await gateway.settle();
    await gateway.shutDown();
    for (let n = 0; n < BACKLOG; n++) simulator.receive(simulator.message("hi"));
    const began = performance.now();
    await gateway.restart();
    while (simulator.sent.length < TEXTS + BACKLOG) await sleep(20);
    return {
      "median ms": median(delays),
      "slowest ms": percentile(delays, 0.999),
      "backlog s": (performance.now() - began) / 1000,
    };
  } finally {
    await gateway.stop();
  }
}

/** How long a polled text waits to be stored, and how long the texts of an outage take to be answered. */
export async function polling() {
  for (const provider of ["twilio", "sendblue"]) report(provider, [await measure(provider)]);
}
