import { createInterface } from "node:readline";
import { readBundle } from "../../platform/config/bundle.js";
import { loadEnvironment } from "../../platform/config/environment.js";
import { devHomeOf } from "../../platform/config/home.js";
import { chooseTrigger } from "../../platform/config/triggers.js";
import type { Happening } from "../../platform/node/activity.js";
import { messageOf } from "../../plugin/index.js";
import { signInPath } from "../../server/auth.js";
import { wiringOf } from "../../server/index.js";
import { startNode } from "../../server/node.js";
import { compileFolder } from "../compile-folder.js";
import { demoModel } from "../dev/demo-model.js";
import { DevSession, type SessionFlags } from "../dev/session.js";
import { watchFolder } from "../dev/watch-folder.js";
import { extensionsFor } from "../extensions.js";
import { announce } from "../local-gateway.js";
import { print, printError } from "../output.js";
import { stopRequested } from "../stop-signal.js";

const FIRST_MESSAGE = "Hello! What can you do?";
const STAGE_WIDTH = 12;

function printStage({ stage, detail, text }: Pick<Happening, "detail" | "text"> & { stage: string }): void {
  const line = text ? `${detail.replace(/\.$/, "")}: ${text}` : detail;
  print(stage.padEnd(STAGE_WIDTH) + line.replaceAll("\n", `\n${" ".repeat(STAGE_WIDTH)}`));
}

function showError(error: unknown): void {
  printError(messageOf(error));
}

export async function dev(dir: string, flags: SessionFlags & { port?: string }): Promise<void> {
  const stopping = stopRequested();
  const files = await readBundle(dir);
  const loaded = loadEnvironment(dir);
  // Never DATABASE_URL: a demo model on production's database would answer production's events.
  const env = {
    ...loaded,
    PORT: flags.port ?? loaded.PORT,
    SWARMLORD_HOME: devHomeOf(loaded, dir),
    DATABASE_URL: undefined,
    SWARMLORD_SECRET_KEY: undefined,
  };
  const extension = await extensionsFor(dir);
  // A real number may have been another system's since the last session, so its older texts are left alone.
  const wiring = wiringOf({ ...extension, env, config: { timing: { drain: "2s", lookBack: "10m" } } });
  chooseTrigger((await compileFolder(extension, files, flags)).config, flags.trigger);

  const node = await startNode({
    ...wiring,
    ownsProcess: true,
    standInModel: demoModel,
    // It prints its own line for each reload, and there is only one person to make changes.
    onActivity: (happening) => happening.stage !== "changed" && printStage(happening),
  });
  const withdraw = announce(wiring.settings.home, node.url);
  const session = new DevSession(node, env, flags);
  const watching = new AbortController();
  try {
    print(`Swarmlord Gateway is listening on ${node.url}`);
    print(`Dashboard: ${node.url}${await signInPath(node.services)}`);
    await session.deploy(dir);
    print("Type a message and press Enter. Saved changes reload. Ctrl-C stops.\n");
    void watchFolder(dir, watching.signal, () => session.deploy(dir).catch(showError));

    if (session.isSimulated) {
      printStage({ stage: "playing", detail: "a signed message", text: FIRST_MESSAGE });
      await session.say(FIRST_MESSAGE);
    }
    let said: Promise<void> = Promise.resolve();
    createInterface({ input: process.stdin, terminal: false }).on("line", (line) => {
      if (line.trim()) said = said.then(() => session.say(line)).catch(showError);
    });
    await stopping;
  } finally {
    watching.abort();
    await node.stop();
    await session.close();
    withdraw();
  }
  process.exit(0);
}
