import { StreamableHTTPError } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import type { Transport } from "@modelcontextprotocol/sdk/shared/transport.js";
import { ErrorCode, type RequestId } from "@modelcontextprotocol/sdk/types.js";
import { InputError } from "../../../plugin/index.js";
import { AnswerLost } from "./link.js";

export interface OpenRequest {
  /** Fires when the caller has given up. */
  abandoned: AbortController;
  /** The id of the last event on its stream, from which a server can resume it. */
  lastEventId?: string;
  failedResumptions: number;
  /** Fails this request alone. It does nothing once the request has its answer. */
  fail(error: Error): void;
}

/** An answer that could not be read. A parser's words are left out, since they quote a cut piece of the body. */
export function unreadable(error?: unknown): AnswerLost {
  const isTelling = error instanceof InputError || error instanceof StreamableHTTPError;
  return new AnswerLost(isTelling ? error.message : "The MCP server's answer broke off, or is not valid.");
}

/**
 * Keeps track of a transport's requests that wait for an answer. The SDK reports a broken stream without saying whose
 * it was, and leaves that request to its time-out. Call this before the client takes the transport.
 */
export function trackRequests(transport: Transport): Map<RequestId, OpenRequest> {
  const open = new Map<RequestId, OpenRequest>();
  transport.onmessage = (message) => {
    if (!("method" in message) && message.id !== undefined) open.delete(Number(message.id));
  };

  const send = transport.send.bind(transport);
  transport.send = async (message, options) => {
    if ("method" in message && message.method === "notifications/cancelled") {
      const id = Number(message.params?.requestId);
      open.get(id)?.abandoned.abort();
      open.delete(id);
    }
    if (!("method" in message && "id" in message)) return send(message, options);

    const { id } = message;
    const request: OpenRequest = {
      abandoned: new AbortController(),
      failedResumptions: 0,
      fail(error) {
        // As an answer, so that the SDK lets go of the request. The connection takes the error back out of `data`.
        const answer = { code: ErrorCode.InternalError, message: error.message, data: error };
        if (open.has(id)) transport.onmessage?.({ jsonrpc: "2.0", id, error: answer });
      },
    };
    open.set(id, request);
    const onresumptiontoken = (eventId: string): void => {
      request.lastEventId = eventId;
    };
    await send(message, { ...options, onresumptiontoken }).catch((error: unknown) =>
      request.fail(unreadable(error)),
    );
  };
  return open;
}
