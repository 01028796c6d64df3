import { PostgresError } from "postgres";
import type { Workers } from "../pipeline/index.js";
import type { StoreCheck } from "../pipeline/ingress/store-check.js";
import { isReadOnly } from "../platform/db/index.js";
import { withDeadline } from "../platform/deadline.js";
import type { Uses } from "../platform/node/index.js";
import { messageOf } from "../plugin/index.js";

type Needs = Uses<"settings" | "activity" | "sentinel"> & { storeCheck: StoreCheck };

const TOO_SLOW = new Error("no event could be stored within 2 s");
const DEADLINE = { ms: 2000, reason: () => TOO_SLOW };
const READ_ONLY = "The database is read-only.";

/** Anyone may read this, so the server's own words go only to the log. */
function complaintAbout(error: unknown): string {
  if (error === TOO_SLOW) return "The database does not answer.";
  if (!(error instanceof PostgresError) || error.severity !== "ERROR")
    return "The database cannot be reached.";
  if (isReadOnly(error)) return READ_ONLY;
  return error.code === "53100" ? "The database's disk is full." : "The database refuses to store events.";
}

/** How a client is to authenticate. */
function welcome({ auth, studio }: Needs["settings"]): object {
  return {
    studio_mode: studio.enabled,
    auth: auth && {
      enabled: true,
      type: "jwt",
      issuer: auth.issuer,
      audience: auth.audience,
      client_id: auth.clientId,
    },
    studio: studio.enabled ? { enabled: true, allowed_roles: studio.allowedRoles } : undefined,
  };
}

/** Answers 200 only while this node can store an event and its workers are taking work. */
export function healthCheck(
  { settings, activity, sentinel, storeCheck }: Needs,
  workers: Workers,
): () => Promise<Response> {
  let logged: string | undefined;
  const refuse = (error: string, cause?: unknown): Response => {
    const detail = `/health is failing. ${error}${cause ? ` (${messageOf(cause)})` : ""}`;
    if (error !== logged) activity.report({ stage: "warning", detail });
    logged = error;
    return Response.json({ status: "unavailable", error }, { status: 503 });
  };
  return async () => {
    try {
      await withDeadline(DEADLINE, () => storeCheck.require());
    } catch (error) {
      return refuse(complaintAbout(error), error);
    }
    if (sentinel.isReadOnly) return refuse(READ_ONLY);
    if (workers.areStalled()) return refuse("The workers have stalled.");
    logged = undefined;
    return Response.json({ status: "ok", ...welcome(settings) });
  };
}
