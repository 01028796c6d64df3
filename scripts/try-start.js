// Runs `npm start` on empty data, until its Slack mention has been answered.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { whileRunning } from "./while-running.js";

const home = mkdtempSync(join(tmpdir(), "swarmlord-start-"));
const options = {
  cwd: join(import.meta.dirname, ".."),
  env: { ...process.env, SWARMLORD_HOME: home, PORT: "0" },
};
try {
  await whileRunning(["npm", "start"], options, /^delivered +to slack .*/, ([line]) =>
    console.log(`npm start works on Node ${process.version}: ${line}`),
  );
} finally {
  rmSync(home, { recursive: true, force: true });
}
