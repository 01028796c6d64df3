// What an MCP server's refusal means, in words that name the fix.

import { ErrorCode, LATEST_PROTOCOL_VERSION, McpError } from "@modelcontextprotocol/sdk/types.js";
import type { Scrubber } from "../../../platform/secrets/scrubber.js";
import { failureOfStatus, messageOf, retryAfterIn } from "../../../plugin/index.js";
import { AnswerLost, SessionGone } from "./link.js";

const CHARACTERS_QUOTED = 500;

const WITHOUT_OAUTH =
  'The gateway cannot sign in with OAuth. If the service gives out tokens, put one in "headers", as "Authorization": "Bearer {{secrets.NAME}}". Otherwise run a server for it with "command".';

function adviceFor({ status, headers }: Response, sent: Headers): string {
  if (status === 401) {
    const asksForOAuth = /\b(Bearer|DPoP)\b/i.test(headers.get("www-authenticate") ?? "");
    if (!asksForOAuth) return 'Check the credentials in its "headers".';
    return sent.has("authorization")
      ? `It refused the token in its "headers", which is wrong or has expired, or else it takes OAuth only. ${WITHOUT_OAUTH}`
      : `It asks for OAuth. ${WITHOUT_OAUTH}`;
  }
  if (status === 403) return 'Check what the credentials in its "headers" may do.';
  if (status === 404 || status === 405) return 'Check its "url" and "transport".';
  const waitMs = retryAfterIn({ headers });
  return waitMs ? `It asks for a wait of ${Math.ceil(waitMs / 1000)} s.` : "";
}

class HttpRefusal extends Error {
  constructor(
    message: string,
    readonly status: number,
  ) {
    super(message);
  }
}

/** The error for a response of 400 or above to a request with the headers `sent`. */
export async function refusalOf(
  response: Response,
  { sent, isInSession }: { sent: Headers; isInSession: boolean },
  scrubber: Scrubber,
): Promise<Error> {
  const { status } = response;
  const words = scrubber.cut(await response.text().catch(() => ""), CHARACTERS_QUOTED).trim();
  const answered = `The MCP server answered HTTP ${status}${words && ` (${words})`}.`;
  // The specification asks for 404. The reference server, and the many made after it, answer 400.
  const isOfSession = status === 404 || (status === 400 && /\bsession[ -]?id\b/i.test(words));
  if (isInSession && isOfSession) return new SessionGone(`${answered} It no longer knows the session.`);
  const message = `${answered} ${adviceFor(response, sent)}`.trim();
  return failureOfStatus(status) === "uncertain" ? new AnswerLost(message) : new HttpRefusal(message, status);
}

/**
 * Explains a failed `initialize`, if the protocol's version is the cause. Versions from 2026-07-28 on have no such
 * request. A server should name its versions when it refuses one, but the form of that refusal is not fixed.
 */
export function versionMismatch(error: unknown): string | undefined {
  const isRpc = error instanceof McpError;
  const said = messageOf(error) + (isRpc && error.data ? ` ${JSON.stringify(error.data)}` : "");
  const isRefusal =
    isRpc || (error instanceof HttpRefusal && error.status === 400) || said.startsWith("Server's protocol");
  if (!isRefusal) return undefined;

  const isAboutVersions = /protocol.?version|supported/i.test(said);
  const named = (isAboutVersions && said.match(/\b20\d\d-\d\d-\d\d\b/g)) || [];
  const later = [...new Set(named)].filter((version) => version > LATEST_PROTOCOL_VERSION).slice(0, 5);
  const fix = `The gateway speaks up to ${LATEST_PROTOCOL_VERSION}. Switch on the server's support for earlier versions, or use a release of it that has that.`;
  if (later.length > 0) return `The MCP server speaks only protocol ${later.join(", ")}. ${fix}`;
  return /protocol.?version/i.test(said) || (isRpc && error.code === ErrorCode.MethodNotFound)
    ? `${messageOf(error)} It may speak only a later version of the protocol. ${fix}`
    : undefined;
}
