import { once } from "node:events";
import { createRequire } from "node:module";
import type { App, Logger, LogLevel, ReceiverEvent } from "@slack/bolt";
import { formRequest, jsonRequest, type UnsignedRequest, type WatchContext } from "../../src/plugin/index.js";
import { apiUrl } from "./api.js";

/** A frame as the same thing would have come over HTTP, so that one parser reads both. */
function asRequest(body: ReceiverEvent["body"]): UnsignedRequest {
  if (body.command) return formRequest(body);
  return body.event || body.type === "app_rate_limited"
    ? jsonRequest(body)
    : formRequest({ payload: JSON.stringify(body) });
}

/** Bolt's own logger writes whole frames to the console. */
const silent: Logger = {
  debug() {},
  info() {},
  warn() {},
  error() {},
  setLevel() {},
  setName() {},
  getLevel: () => "error" as LogLevel,
};

/** Holds a Socket Mode connection. It throws when that drops, and the gateway opens another. */
export async function holdSocket(context: WatchContext): Promise<void> {
  const appToken = context.secret("SLACK_APP_TOKEN");
  if (!appToken) return;
  // By `require`, because Node cannot see this export of a CommonJS module from `import`.
  const { SocketModeReceiver }: typeof import("@slack/bolt") = createRequire(import.meta.url)("@slack/bolt");
  const receiver = new SocketModeReceiver({
    appToken,
    logger: silent,
    dispatcher: await context.proxyDispatcher?.(),
    // Bolt's own reconnection throws where nothing can catch it.
    autoReconnectEnabled: false,
    installerOptions: {
      clientOptions: { slackApiUrl: apiUrl(context), retryConfig: { retries: 0 }, timeout: 10_000 },
    },
    // Without an ack, Slack sends the frame again.
    async processEventErrorHandler({ error }) {
      context.onError(error);
      return false;
    },
  });
  const processEvent = async ({ body, ack }: ReceiverEvent): Promise<void> => {
    const stored = await context.admit(asRequest(body));
    await ack(stored.body && JSON.parse(stored.body));
  };
  receiver.init({ processEvent } as unknown as App);

  context.signal.throwIfAborted();
  const dropped = new Promise<void>((resolve) => receiver.client.once("disconnected", resolve));
  const ended = Promise.race([dropped, once(context.signal, "abort")]);
  try {
    await Promise.race([receiver.start().then(() => ended), ended]);
  } finally {
    await receiver.stop();
  }
  throw new Error("The Socket Mode connection closed.");
}
