import nock from "nock";
import { onTestFinished } from "vitest";

// Importing nock switches it on, and test files share their worker.
nock.restore();

/** Answers for a real origin until the test ends. Anything else but loopback is refused. */
export function intercept(origin) {
  if (!nock.isActive()) nock.activate();
  nock.disableNetConnect();
  nock.enableNetConnect("127.0.0.1");
  onTestFinished(() => {
    nock.cleanAll();
    nock.restore();
  });
  return nock(origin);
}
