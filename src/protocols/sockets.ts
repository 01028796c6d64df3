import type { IncomingMessage } from "node:http";
import type { Duplex } from "node:stream";
import { type WebSocket, WebSocketServer } from "ws";
import { credentialIn } from "../platform/access/index.js";
import type { Share } from "../platform/net/body-budget.js";
import { MOST_MESSAGE_VALUES, parseJson, valueAt } from "../platform/net/parse-json.js";
import { asInputError } from "../platform/node/faults.js";
import type { Uses } from "../platform/node/index.js";
import type { InputError } from "../plugin/index.js";

type Needs = Uses<"settings" | "scrubber" | "activity" | "callers" | "bodies">;

export interface Frame {
  text: string;
  /** From the upgrade's headers or an `auth` frame. It is checked for each frame, so that revoking a key holds. */
  token: string | undefined;
  /** Fires when the socket closes. */
  signal: AbortSignal;
  /** A string is sent as it is. Resolves once the reader has taken it. */
  send(frame: unknown): Promise<void>;
}

export interface SocketProtocol {
  take(frame: Frame): Promise<void>;
  errorFrame(error: InputError): unknown;
}

const UNAUTHORIZED = 4001;
const TRY_AGAIN_LATER = 1013;
/** What comes before the data of a client's ping or pong. */
const CONTROL_HEADER_BYTES = 6;
const IDLE_MS = 5 * 60_000;

/** A message is held in memory until it is whole, and its credential is checked only then. So it counts as a body. */
function budgetMessages({ bodies, settings }: Needs, ws: WebSocket, socket: Duplex): void {
  let share: Share | undefined;
  let unfinishedBytes = 0;
  const release = (): void => {
    share?.release();
    [share, unfinishedBytes] = [undefined, 0];
  };
  const refuse = (): void => {
    ws.close(TRY_AGAIN_LATER, "The message did not arrive in time.");
    ws.terminate();
  };
  // This runs before the parser, which may find a whole message in the chunk and so end the share at once.
  socket.prependListener("data", ({ length }: Buffer) => {
    share ??= bodies.open(settings.limits.chatBodyBytes, refuse);
    unfinishedBytes += length;
    const room = share.take(length);
    if (!room) return;
    ws.pause();
    void room.then(() => ws.resume());
  });
  // A ping may come between the parts of a message, and must not start its time anew.
  const discount = ({ length }: Buffer): void => {
    unfinishedBytes -= CONTROL_HEADER_BYTES + length;
    if (unfinishedBytes <= 0) release();
  };
  ws.on("message", release).on("close", release).on("ping", discount).on("pong", discount);
}

/** Serves one WebSocket. Frames are answered in turn, and none is read meanwhile. */
export function serveSocket(
  services: Needs,
  [request, socket, head]: [IncomingMessage, Duplex, Buffer],
  protocol: SocketProtocol,
): void {
  const { chatBodyBytes, jsonDepth } = services.settings.limits;
  new WebSocketServer({ noServer: true, maxPayload: chatBodyBytes }).handleUpgrade(
    request,
    socket,
    head,
    (ws) => {
      budgetMessages(services, ws, socket);
      const closed = new AbortController();
      let token = credentialIn(new Headers(request.headers as Record<string, string>));
      const send = (frame: unknown): Promise<void> =>
        new Promise((resolve) =>
          ws.send(typeof frame === "string" ? frame : JSON.stringify(frame), () => resolve()),
        );
      const take = async (text: string): Promise<void> => {
        const frame = parseJson(text, jsonDepth, MOST_MESSAGE_VALUES);
        if (valueAt(frame, "type") !== "auth")
          return protocol.take({ text, token, send, signal: closed.signal });
        token = String(valueAt(frame, "token"));
        await services.callers.identify(token);
        await send({ type: "auth_ok" });
      };
      const refuse = async (thrown: unknown): Promise<void> => {
        const error = asInputError(services, thrown);
        await send(protocol.errorFrame(error));
        if (error.status === 401) ws.close(UNAUTHORIZED);
      };

      let waiting = 0;
      let turn = Promise.resolve();
      const idle = setTimeout(() => (waiting > 0 ? idle.refresh() : ws.close(1000)), IDLE_MS);
      ws.on("message", (data) => {
        if (++waiting > 1) ws.pause();
        turn = turn
          .then(() => take(String(data)))
          .catch(refuse)
          .finally(() => {
            if (!closed.signal.aborted) idle.refresh();
            if (--waiting <= 1) ws.resume();
          });
      });
      ws.on("error", () => {});
      ws.on("close", () => {
        clearTimeout(idle);
        closed.abort();
      });
    },
  );
}
