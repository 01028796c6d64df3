import { SSEClientTransport } from "@modelcontextprotocol/sdk/client/sse.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import type { Transport } from "@modelcontextprotocol/sdk/shared/transport.js";
import type { RequestId } from "@modelcontextprotocol/sdk/types.js";
import type { McpDefinition } from "../../../platform/config/tool-schema.js";
import { bounded } from "../../../platform/net/bounded-response.js";
import { networkError } from "../../../platform/net/network-error.js";
import type { Scrubber } from "../../../platform/secrets/scrubber.js";
import { unmarked } from "../../../plugin/exact-json.js";
import { InputError, messageOf } from "../../../plugin/index.js";
import { AnswerLost, LARGEST_MESSAGE_BYTES, type Link, SessionGone } from "./link.js";
import { type OpenRequest, trackRequests, unreadable } from "./open-requests.js";
import { refusalOf } from "./refusals.js";

export interface HttpNeeds {
  fetch(address: string | URL, init?: RequestInit): Promise<Response>;
  scrubber: Scrubber;
}

const BOUNDS = { bytes: LARGEST_MESSAGE_BYTES, what: "The MCP server's message", isEndless: true };

/** The SDK tries this often to resume a stream. */
const RESUMPTIONS = 2;

function isEventStream({ headers }: Response): boolean {
  return headers.get("content-type")?.includes("text/event-stream") ?? false;
}

/** The same response. `onEnd` is called when its body has ended or broken, and its reader has dealt with all of it. */
function watched(response: Response, onEnd: (error?: unknown) => void): Response {
  const reader = response.body?.getReader();
  const body = new ReadableStream<Uint8Array>({
    async pull(stream) {
      let failure: unknown;
      const piece = await reader?.read().catch((error: unknown) => {
        failure = error;
      });
      if (piece?.value) return stream.enqueue(piece.value);
      // An error would discard the events that have arrived whole, so a broken stream of them just ends.
      if (failure && !isEventStream(response)) stream.error(failure);
      else stream.close();
      setImmediate(onEnd, failure);
    },
    cancel: (reason) => reader?.cancel(reason),
  });
  return new Response(body, response);
}

/** A server at a URL. Each HTTP request's failure is laid on the one MCP request that it belongs to. */
export class HttpLink implements Link {
  readonly transport: Transport;
  /** On the older `sse` transport, one stream is the session and carries every answer. */
  private readonly hasOneStream: boolean;
  private readonly open: Map<RequestId, OpenRequest>;
  private streams = 0;
  private ending?: string;

  /** `onGap` is called whenever a notification may have been missed. */
  constructor(
    { url = "", headers, transport }: McpDefinition,
    private readonly needs: HttpNeeds,
    private readonly onGap: () => void,
  ) {
    const address = new URL(url);
    this.hasOneStream = transport === "sse" || (!transport && address.pathname.endsWith("/sse"));
    this.transport = new (this.hasOneStream ? SSEClientTransport : StreamableHTTPClientTransport)(address, {
      requestInit: { headers },
      fetch: (to, init = {}) => this.route(to, init),
    });
    this.open = trackRequests(this.transport);
  }

  isListening = (): boolean => this.streams > 0;
  endedBecause = (): string | undefined => this.ending;
  lastWords = (): string => "";

  async endSession(): Promise<void> {
    if (this.transport instanceof StreamableHTTPClientTransport) await this.transport.terminateSession();
  }

  private route(address: string | URL, init: RequestInit): Promise<Response> {
    if (typeof init.body === "string") {
      const { id, method } = JSON.parse(init.body) as { id?: RequestId; method?: string };
      const request = method && id !== undefined ? this.open.get(id) : undefined;
      const exact = { ...init, body: unmarked(init.body) };
      return request ? this.ask(address, exact, request) : this.exchange(address, exact);
    }
    if (init.method === "DELETE") return this.exchange(address, init);
    const from = new Headers(init.headers).get("last-event-id");
    const resumed = [...this.open.values()].find(({ lastEventId }) => lastEventId === from);
    return resumed ? this.resume(address, init, resumed) : this.listen(address, init);
  }

  /** One HTTP request. It throws an error that says whether the server may have acted on it. */
  private async exchange(address: string | URL, init: RequestInit, request?: OpenRequest): Promise<Response> {
    const signals = [init.signal, request?.abandoned.signal].filter((signal) => signal != null);
    const given = await this.needs
      .fetch(address, { ...init, signal: AbortSignal.any(signals) })
      .catch((error: unknown) => {
        const { message, failure } = networkError(error);
        throw new (failure === "uncertain" ? AnswerLost : SessionGone)(
          `The request to the MCP server failed. ${message}`,
        );
      });
    const response = bounded(given, BOUNDS);
    if (response.status < 400) return response;
    const sent = new Headers(init.headers);
    const isInSession = this.hasOneStream ? init.method === "POST" : sent.has("mcp-session-id");
    throw await refusalOf(response, { sent, isInSession }, this.needs.scrubber);
  }

  private async ask(address: string | URL, init: RequestInit, request: OpenRequest): Promise<Response> {
    const response = await this.exchange(address, init, request).catch((error: Error) => {
      request.fail(error);
      throw error;
    });
    return this.hasOneStream ? response : this.expectAnswer(response, request);
  }

  /** The request has reached the server by now, so no failure here makes it safe to send again. */
  private async resume(address: string | URL, init: RequestInit, request: OpenRequest): Promise<Response> {
    const response = await this.exchange(address, init, request).catch((error: Error) => {
      if (++request.failedResumptions >= RESUMPTIONS) request.fail(unreadable());
      throw error;
    });
    request.failedResumptions = 0;
    return this.expectAnswer(response, request);
  }

  /** Fails the request if this body ends without its answer, unless it gave an event id from which to resume. */
  private expectAnswer(response: Response, request: OpenRequest): Response {
    if (response.status !== 200) return response;
    const before = request.lastEventId;
    return watched(response, (error) => {
      const isResumable = request.lastEventId !== before && !(error instanceof InputError);
      if (!isResumable) request.fail(unreadable(error));
    });
  }

  /** The stream on which the server speaks unasked. */
  private async listen(address: string | URL, init: RequestInit): Promise<Response> {
    const response = await this.exchange(address, init).catch((error: unknown) => {
      if (this.hasOneStream) this.ending ??= messageOf(error);
      throw error;
    });
    if (response.status !== 200) return response;
    this.streams++;
    this.onGap();
    return watched(response, (error) => {
      this.streams--;
      this.onGap();
      if (!this.hasOneStream || init.signal?.aborted) return;
      // Left alone, the SDK would open the stream again, and go on in a session that was never initialised.
      this.ending ??= error instanceof InputError ? error.message : "The MCP server closed the connection.";
      void this.transport.close();
    });
  }
}
