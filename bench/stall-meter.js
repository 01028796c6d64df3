// Loaded into the gateway's process. Asked over IPC, it answers with the longest stall since it was last asked.
import { readFileSync } from "node:fs";

/** The main thread's time on a core, which other processes do not add to. Linux only. */
const busyMs = () =>
  Number(readFileSync(`/proc/self/task/${process.pid}/schedstat`, "utf8").split(" ")[0]) / 1e6;

let last = { clock: performance.now(), busy: busyMs() };
let longest = { clock: 0, busy: 0 };
setInterval(() => {
  const now = { clock: performance.now(), busy: busyMs() };
  longest = {
    clock: Math.max(longest.clock, now.clock - last.clock),
    busy: Math.max(longest.busy, now.busy - last.busy),
  };
  last = now;
}, 2).unref();

process.on("message", () =>
  setTimeout(() => {
    process.send(longest);
    longest = { clock: 0, busy: 0 };
  }, 10),
);
process.channel.unref();
