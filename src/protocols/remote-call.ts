import { RunFailure } from "../agent/failure.js";
import type { Member } from "../agent/member.js";
import { nameOf } from "../platform/config/members.js";
import type { TeamConfig } from "../platform/config/team-schema.js";
import { digest } from "../platform/db/ids.js";
import { withDeadline } from "../platform/deadline.js";
import { bounded } from "../platform/net/bounded-response.js";
import type { Uses } from "../platform/node/index.js";
import { withSecretsFilled } from "../platform/secrets/needed-secrets.js";
import { formatDuration } from "../plugin/duration.js";
import { messageOf } from "../plugin/index.js";

/** What a `remote` agent needs in either protocol. */
export interface RemoteCall extends Pick<TeamConfig, "url" | "peer"> {
  /** Sends the credentials. Only the configured hosts may be private, since a card can name any other. */
  fetch: typeof fetch;
  /** The same on every replay, so that a peer can tell a repeat from a new task. */
  messageKey: string;
  /** The same for every message of this conversation. */
  sessionKey: string;
  depth: number;
  signal: AbortSignal;
}

/** The peer's fault, which fails the run. Any other error is ours, and the run is taken up again. */
export function peerFailure({ revision }: Member, reason: string): RunFailure {
  return new RunFailure(
    `The remote agent ${nameOf(revision.config)} failed. ${reason}`,
    "failed",
    "remote_failed",
  );
}

const DEFAULT_TIMEOUT_MS = 5 * 60_000;

export function callRemote(
  services: Uses<"settings" | "secrets" | "network">,
  member: Member,
  parent: AbortSignal,
  work: (call: RemoteCall) => Promise<string>,
): Promise<string> {
  const { team, revision, stateOwners, path } = member;
  const { config } = revision;
  const { url, peer, credentials } = withSecretsFilled(services.secrets, {
    url: config.url,
    peer: config.peer,
    credentials: config.credentials,
  });
  const configured = [url, peer?.hub].flatMap((address) =>
    address && URL.canParse(address) ? new URL(address).host : [],
  );
  const authenticated: typeof fetch = async (address, init) => {
    const headers = new Headers(init?.headers);
    if (credentials?.type === "bearer") headers.set("authorization", `Bearer ${credentials.token}`);
    else if (credentials) headers.set(credentials.header, credentials.key);
    const request = {
      method: init?.method,
      body: init?.body as string | undefined,
      headers: Object.fromEntries(headers),
    };
    const response = await services.network.fetchGuarded(
      String(address),
      { ...request, signal: init?.signal ?? parent },
      configured,
    );
    return bounded(response, { bytes: services.settings.limits.largeBodyBytes, what: "Its answer" });
  };
  const ms = config.timeout ?? DEFAULT_TIMEOUT_MS;
  const reason = (): Error =>
    new RunFailure(
      `The remote agent ${nameOf(config)} did not finish within ${formatDuration(ms)}.`,
      "timed_out",
    );
  return withDeadline({ ms, reason, parent }, (signal) =>
    work({
      url,
      peer,
      signal,
      fetch: (address, init) => authenticated(address, { ...init, signal: init?.signal ?? signal }),
      messageKey: digest(team.runId, member.scope),
      sessionKey: digest(stateOwners[""], ...path),
      depth: (team.cause.depth ?? 0) + path.length + 1,
    }),
  );
}

/** `fetch` says only "fetch failed", and keeps the reason underneath. */
export function causeOf(error: unknown): string {
  return messageOf(error instanceof TypeError && error.cause ? error.cause : error);
}
