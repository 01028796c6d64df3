// The way in for a gateway without a port: another program's server hands it requests.

import type { IncomingMessage, ServerResponse } from "node:http";
import { getRequestListener } from "@hono/node-server";
import type { Settings } from "../platform/config/settings.js";
import { type Incoming, ownRequest, prefixTakenOff } from "./own-request.js";

/** A request in flight. It holds both `Request`s, since the signal of one that is collected no longer fires. */
interface Exchange {
  requests: Request[];
  cutOff(): void;
}

function stopping(): Response {
  return Response.json(
    { error: "The gateway is stopping. Try again." },
    { status: 503, headers: { "retry-after": "1" } },
  );
}

function wasRead({ readableDidRead, rawBody }: Incoming): boolean {
  return readableDidRead && !Buffer.isBuffer(rawBody);
}

/** The same stream, which ends when `signal` fires. `ended` resolves once it has, or once its reader has left. */
function following(response: Response, signal: AbortSignal): { response: Response; ended: Promise<void> } {
  const { readable, writable } = new TransformStream<Uint8Array, Uint8Array>();
  const ended = Promise.resolve(response.body?.pipeTo(writable, { signal, preventAbort: true })).catch(() => {
    writable.close().catch(() => {});
  });
  const { status, headers } = response;
  return { response: new Response(readable, { status, headers }), ended };
}

/** Stands where a listener would. The connections are the host's, so it keeps count of the requests itself. */
export class Mount {
  readonly url: string;
  private readonly inFlight = new Set<Exchange>();
  private isClosed = false;
  private onIdle = (): void => {};

  private warnOnce?: (problem: string) => void;

  constructor(
    private readonly settings: Pick<Settings, "basePath" | "publicUrl">,
    private readonly serve: (request: Request) => Response | Promise<Response>,
  ) {
    // The Host header of a request is no source for it: whoever sends one could choose where links lead.
    this.url = settings.publicUrl ?? `http://localhost${settings.basePath}`;
  }

  /** Hono on Node passes the Node request beside the standard one. Other hosts pass other things, or nothing. */
  readonly fetch = (request: Request, bindings?: { incoming?: Incoming }): Promise<Response> =>
    this.take(request, bindings?.incoming, false);

  readonly handler: (request: IncomingMessage, response: ServerResponse) => Promise<void> =
    getRequestListener(
      (request, { incoming }) => this.take(request, incoming as Incoming, wasRead(incoming as Incoming)),
      { overrideGlobalObjects: false },
    );

  /** Gives it the way to say that its links will be wrong, now and when a request shows it. */
  warnThrough(warn: (problem: string) => void): void {
    this.warnOnce = warn;
    if (this.settings.publicUrl) return;
    warn(
      `SWARMLORD_PUBLIC_URL is not set, so webhook URLs and links start with ${this.url}, and Twilio's signatures cannot verify. Set it to the application's address.`,
    );
  }

  /** Refuses new requests, and gives those in progress until `graceOver`. */
  async close(graceOver: Promise<unknown>): Promise<void> {
    this.isClosed = true;
    if (this.inFlight.size > 0)
      await Promise.race([new Promise<void>((resolve) => (this.onIdle = resolve)), graceOver]);
    for (const { cutOff } of this.inFlight) cutOff();
  }

  private checkMountedAt(prefix: string): void {
    if (this.url.toLowerCase().endsWith(prefix.toLowerCase())) return;
    this.warnOnce?.(
      `The gateway is mounted at ${prefix}, but its links start with ${this.url}. Give createGateway that path as basePath.`,
    );
    this.warnOnce = undefined;
  }

  private async take(request: Request, incoming: Incoming | undefined, isSpent: boolean): Promise<Response> {
    if (typeof request?.headers?.get !== "function")
      throw new TypeError(
        "gateway.fetch takes a standard Request, which in Hono is c.req.raw. In Express, mount gateway.handler.",
      );
    if (this.isClosed) return stopping();
    const { basePath } = this.settings;
    const prefix = prefixTakenOff(request, incoming);
    if (prefix) this.checkMountedAt(prefix);
    const gone = new AbortController();
    const signal = AbortSignal.any([request.signal, gone.signal]);
    const isStripped = Boolean(prefix?.toLowerCase().endsWith(basePath.toLowerCase()));
    const own = ownRequest(request, { basePath, isStripped, isSpent, signal });

    return new Promise((answer, fail) => {
      const cutOff = (): void => {
        answer(stopping());
        gone.abort();
      };
      const exchange = { requests: [request, own], cutOff };
      const respond = async (): Promise<void> => {
        const response = await this.serve(own);
        if (response.headers.get("content-type") !== "text/event-stream") return answer(response);
        const stream = following(response, signal);
        answer(stream.response);
        await stream.ended;
        gone.abort();
      };
      this.inFlight.add(exchange);
      respond()
        .catch(fail)
        .finally(() => {
          this.inFlight.delete(exchange);
          if (this.inFlight.size === 0) this.onIdle();
        });
    });
  }
}
