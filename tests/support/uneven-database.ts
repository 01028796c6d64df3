// With DELAY_SEED set, some of what is sent to Postgres is held back for a moment. Connections then overtake each
// other, as they do on a busy machine, so a test that counts on their order fails far more often.

import { Socket } from "node:net";
import { seeded } from "../chaos/random.js";

const { DELAY_SEED, SWARMLORD_TEST_DATABASE_URL } = process.env;
const IS_PATCHED = Symbol.for("swarmlord.unevenDatabase");

if (DELAY_SEED && SWARMLORD_TEST_DATABASE_URL && !Socket[IS_PATCHED]) {
  Socket[IS_PATCHED] = true;
  const port = Number(new URL(SWARMLORD_TEST_DATABASE_URL).port);
  const { below, chance } = seeded(Number(DELAY_SEED));
  const nextDelayMs = () => (chance(0.01) ? below(400) : chance(0.1) ? below(30) : 0);
  // A stream makes its next write only after the last one has ended, so each connection keeps its own order.
  for (const method of ["_write", "_writev"]) {
    const write = Socket.prototype[method];
    Socket.prototype[method] = function (...given) {
      const delayMs = this.remotePort === port ? nextDelayMs() : 0;
      if (delayMs > 0) setTimeout(() => write.apply(this, given), delayMs);
      else write.apply(this, given);
    };
  }
}
