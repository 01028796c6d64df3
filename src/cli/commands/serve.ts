import { setTimeout as sleep } from "node:timers/promises";
import { setFlagsFromString } from "node:v8";
import { readServerConfig } from "../../platform/config/server-config.js";
import type { Happening } from "../../platform/node/activity.js";
import { signInPath } from "../../server/auth.js";
import { wiringOf } from "../../server/index.js";
import { lineOf } from "../../server/log.js";
import { startNode } from "../../server/node.js";
import { loadExtensions } from "../extensions.js";
import { announce, serveEnvironment } from "../local-gateway.js";
import { openLog } from "../log.js";
import { printError } from "../output.js";
import { stopRequested } from "../stop-signal.js";

const LAST_CHANCE_TO_START_MS = 5000;

export async function serve(flags: {
  port?: string;
  host?: string;
  config?: string;
  studio?: boolean;
}): Promise<void> {
  // Left alone, V8 lets garbage reach several times the live heap on a machine with memory to spare.
  setFlagsFromString("--heap-growing-percent=40");
  const stopping = stopRequested();
  const loaded = serveEnvironment();
  const env = { ...loaded, PORT: flags.port ?? loaded.PORT, HOST: flags.host ?? loaded.HOST };
  const config = flags.config ? await readServerConfig(flags.config) : {};
  const wiring = wiringOf({
    ...(await loadExtensions(env)),
    env,
    config: flags.studio ? { ...config, studio: { ...config.studio, enabled: true } } : config,
  });
  const { log, flush } = openLog(wiring.settings.logLevel);
  const onActivity = (happening: Happening): void => {
    const { level, fields, message } = lineOf(happening);
    log[level](fields, message);
  };

  const starting = startNode({ ...wiring, ownsProcess: true, onActivity });
  const node = await Promise.race([starting, stopping.then(() => sleep(LAST_CHANCE_TO_START_MS))]);
  // A start can wait for long, as behind a restore. It holds no work yet, and Postgres undoes half a migration.
  if (!node) process.exit(0);
  const withdraw = announce(wiring.settings.home, node.url);
  log.info({ url: node.url, nodeId: node.services.lanes.nodeId }, `Listening on ${node.url}`);
  // The link is a credential, so it is for a terminal and never for a log.
  if (process.stderr.isTTY) printError(`Dashboard: ${node.url}${await signInPath(node.services)}`);
  else log.info("Run `swarmlord dashboard` for a link to the dashboard");
  await stopping;
  log.info("Draining");
  await node.stop();
  withdraw();
  log.info("Stopped");
  await flush();
  // A tool that ignored its signal must not keep the process alive.
  process.exit(0);
}
