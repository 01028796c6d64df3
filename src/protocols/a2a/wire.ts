import {
  A2AError,
  ContentTypeNotSupportedError,
  RequestMalformedError,
  restStatusFor,
  toJsonRpcError,
  toRestErrorBody,
  VersionNotSupportedError,
} from "@a2a-js/sdk/errors";
import { asInputError, headersFor } from "../../platform/node/faults.js";
import type { Uses } from "../../platform/node/index.js";
import { InputError } from "../../plugin/index.js";

// What JSON-RPC, REST and the WebSocket share.

export const STATUS_NAMES: Record<InputError["status"], string> = {
  400: "INVALID_ARGUMENT",
  401: "UNAUTHENTICATED",
  403: "PERMISSION_DENIED",
  404: "NOT_FOUND",
  405: "UNIMPLEMENTED",
  409: "FAILED_PRECONDITION",
  413: "RESOURCE_EXHAUSTED",
  429: "RESOURCE_EXHAUSTED",
  503: "UNAVAILABLE",
};

/** JSON-RPC leaves this code to servers. The HTTP status says more. */
const SERVER_ERROR = -32_000;

export interface Fault {
  rpc: { status: number; error: object };
  rest: { status: number; body: object };
  headers: Record<string, string>;
}

export function faultOf(services: Uses<"scrubber" | "activity">, thrown: unknown): Fault {
  const error = thrown instanceof A2AError ? thrown : asInputError(services, thrown);
  if (error instanceof InputError && error.status !== 400) {
    const { status, message } = error;
    return {
      rpc: { status, error: { code: SERVER_ERROR, message } },
      rest: { status, body: { error: { code: status, status: STATUS_NAMES[status], message, details: [] } } },
      headers: headersFor(error),
    };
  }
  const official = error instanceof A2AError ? error : new RequestMalformedError(error.message);
  const status = restStatusFor(official);
  return {
    rpc: { status: 200, error: toJsonRpcError(official) },
    rest: { status, body: toRestErrorBody(official, status) },
    headers: {},
  };
}

/** Major and minor only. Undefined when the request names none. */
export function versionIn(request: Request): string | undefined {
  const given = request.headers.get("a2a-version") || new URL(request.url).searchParams.get("A2A-Version");
  return given?.trim().split(".").slice(0, 2).join(".");
}

export function requireVersion(version: string, supported: string[]): void {
  if (!supported.includes(version))
    throw new VersionNotSupportedError(`This interface speaks A2A ${supported.join(" and ")}.`);
}

export async function bodyText(
  { settings, bodies }: Uses<"settings" | "bodies">,
  request: Request,
): Promise<string> {
  const text = (await bodies.read(request, settings.limits.chatBodyBytes, "The request")).toString();
  if (text && !/^application\/(a2a\+)?json\b/i.test(request.headers.get("content-type") ?? ""))
    throw new ContentTypeNotSupportedError("Send the request as application/json.");
  return text;
}
