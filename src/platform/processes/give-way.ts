import { setImmediate } from "node:timers/promises";

const TURN_MS = 10;
let lastGaveWay = 0;

/** Await this in a long loop on the main thread. Now and then it lets requests and timers have their turn. */
export async function giveWay(): Promise<void> {
  if (performance.now() - lastGaveWay < TURN_MS) return;
  await setImmediate();
  lastGaveWay = performance.now();
}
