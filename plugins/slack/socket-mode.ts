import { once } from "node:events";
import { createRequire } from "node:module";
import type { App, Logger, LogLevel, ReceiverEvent, SocketModeReceiver } from "@slack/bolt";
import { formRequest, jsonRequest, type UnsignedRequest, type WatchContext } from "../../src/plugin/index.js";
import { apiUrl } from "./api.js";

/** Slack closes a socket about 10 s after its warning. If it has not by this time, the gateway does. */
const RETIRE_AFTER_MS = 30_000;
const ROUTINE_REASONS = ["warning", "refresh_requested"];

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

async function newReceiver(context: WatchContext, appToken: string): Promise<SocketModeReceiver> {
  // By `require`, because Node cannot see this export of a CommonJS module from `import`.
  const bolt: typeof import("@slack/bolt") = createRequire(import.meta.url)("@slack/bolt");
  const receiver = new bolt.SocketModeReceiver({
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
  return receiver;
}

function isWarning(frame: unknown): boolean {
  if (typeof frame !== "string" || !frame.includes('"disconnect"')) return false;
  try {
    const { type, reason } = JSON.parse(frame);
    return type === "disconnect" && ROUTINE_REASONS.includes(reason);
  } catch {
    return false;
  }
}

/** Resolves when Slack warns that it will close the socket. Bolt would close it at once, so it is not shown that frame. */
function untilWarned({ client }: SocketModeReceiver): Promise<"warned"> {
  const listeners = client.listeners("ws_message");
  client.removeAllListeners("ws_message");
  return new Promise((resolve) =>
    client.on("ws_message", (frame: unknown, ...rest: unknown[]) => {
      if (isWarning(frame)) resolve("warned");
      else for (const listener of listeners) listener(frame, ...rest);
    }),
  );
}

/** Holds one socket until Slack warns of its end. It then stays open, and goes on hearing, beside the next. */
async function holdUntilWarned(context: WatchContext, appToken: string): Promise<void> {
  const receiver = await newReceiver(context, appToken);
  context.signal.throwIfAborted();
  const over = new AbortController();
  const ended = Promise.race([
    new Promise<void>((resolve) => receiver.client.once("disconnected", resolve)),
    once(context.signal, "abort", { signal: over.signal }),
  ]);
  const close = (): void => {
    over.abort();
    void receiver.stop().catch(context.onError);
  };
  const warned = untilWarned(receiver);
  try {
    const how = await Promise.race([receiver.start().then(() => warned), ended]);
    if (how !== "warned") throw new Error("The Socket Mode connection closed.");
  } catch (error) {
    close();
    throw error;
  }
  const timer = setTimeout(() => over.abort(), RETIRE_AFTER_MS).unref();
  void ended
    .catch(() => {})
    .then(() => {
      clearTimeout(timer);
      close();
    });
}

/** Holds a Socket Mode connection. It throws when one drops without warning, and the gateway starts it again. */
export async function holdSocket(context: WatchContext): Promise<void> {
  const appToken = context.secret("SLACK_APP_TOKEN");
  // Slack does not retry commands and clicks, so there must be no moment without a socket.
  while (appToken) await holdUntilWarned(context, appToken);
}
