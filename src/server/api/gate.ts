// Decides whether a caller may use a route, from what the route declares.

import type { Sql } from "postgres";
import type { Caller } from "../../platform/access/index.js";
import { type Access, describeGrant, hasAccess, reachOf } from "../../platform/access/levels.js";
import type { Settings } from "../../platform/config/settings.js";
import { valueAt } from "../../platform/net/parse-json.js";
import { InputError } from "../../plugin/index.js";

/** The things that an `:id` may name, each with its table and the command that lists them. */
const ROWS = {
  event: ["events", "events"],
  run: ["runs", "logs"],
  delivery: ["deliveries", "deliveries"],
  approval: ["approvals", "approvals"],
} as const;

type Row = keyof typeof ROWS;

/**
 * How the agent of a request is found:
 * - `agent`: it is the path's `:name`, or else the body's `agent`;
 * - `event`, `run`, `delivery`, `approval`: it is the agent of what the path's `:id` names;
 * - `several`: the handler is given the caller's reach, and keeps to it;
 * - `all`: the answer covers every agent, so the access is needed for all of them;
 * - `none`: the answer holds nothing of any agent.
 */
type About = "agent" | Row | "several" | "all" | "none";

/** A route that declares no `access` is for admins. One that does must also say what it is about. */
export type Guard = ({ access?: undefined; about?: About } | { access: Access; about: About }) & {
  /** In studio mode, the studio's roles may use it too. */
  isForStudio?: boolean;
};

function isRow(about: About | undefined): about is Row {
  return about !== undefined && Object.hasOwn(ROWS, about);
}

/** Says what is missing, what the caller has, and who can mend it. Without `agent`, the access itself is missing. */
export function lacks({ id, keyId, grants = [] }: Caller, needed: Access, agent?: string): InputError {
  const what = `${needed} access${agent ? ` for ${agent}` : ""}`;
  const held = grants.length > 0 ? `is ${grants.map(describeGrant).join(", and ")}` : "may only call agents";
  const fix = keyId
    ? `for a key made with ${needed === "admin" ? "--role admin" : `--access ${needed}`}`
    : `for a role that is in ${needed === "admin" ? "auth.adminRoles" : "auth.access"} of the server's config`;
  return new InputError(`This needs ${what}, and ${id} ${held}. Ask an admin ${fix}.`, 403);
}

/** A key that is limited to some agents must not read or write the others. */
export function worksInStudio({ studio }: Pick<Settings, "studio">, { agents, roles }: Caller): boolean {
  return studio.enabled && !agents && roles.some((role) => studio.allowedRoles.includes(role));
}

/** The first check, made before the body is read. */
export function requireAccess(caller: Caller, { access = "admin", about }: Guard): void {
  if (!hasAccess(caller, access)) throw lacks(caller, access);
  if (about === "all" && reachOf(caller, access) !== "all") throw lacks(caller, access, "every agent");
}

/** The name is the caller's own word, so the refusal is the same whether or not there is such an agent. */
function requireAgent(caller: Caller, { access = "admin" }: Guard, agent: string): void {
  if (!hasAccess(caller, access, agent)) throw lacks(caller, access, agent);
}

/** Empty if there is no such row. A duplicate event shows the run of its first copy, which may be another agent's. */
async function agentsOf(sql: Sql, row: Row, id: string): Promise<(string | null)[]> {
  const itsRun = sql`union select agent from swarmlord.runs where id = (select run_id from swarmlord.events where id = ${id})`;
  const found = await sql<{ agent: string | null }[]>`
    select agent from swarmlord.${sql(ROWS[row][0])} where id = ${id} ${row === "event" ? itsRun : sql``}`;
  return found.map(({ agent }) => agent);
}

/**
 * Returns the row's agents. What belongs to one that the caller may not see is refused in the very words for what does
 * not exist.
 */
async function requireRow(
  sql: Sql,
  caller: Caller,
  { access = "admin" }: Guard,
  row: Row,
  id: string,
): Promise<string[]> {
  const agents = await agentsOf(sql, row, id);
  const named = agents.flatMap((agent) => agent ?? []);
  if (reachOf(caller, access) === "all") return named;
  if (agents.length === 0 || !agents.every((agent) => hasAccess(caller, "viewer", agent)))
    throw new InputError(`There is no ${row} ${id}. \`swarmlord ${ROWS[row][1]}\` lists them.`, 404);
  for (const agent of agents)
    if (!hasAccess(caller, access, agent)) throw lacks(caller, access, agent ?? "every agent");
  return named;
}

/** The second check. It returns the one agent that the request is about, if that is known, for the audit log. */
export async function requireSubject(
  sql: Sql,
  caller: Caller,
  guard: Guard & { action?: string | null },
  { params, body }: { params: Record<string, string>; body: unknown },
): Promise<string[]> {
  const { about, access = "admin", action } = guard;
  if (about === "agent") {
    const agent = params.name ?? String(valueAt(body, "agent"));
    requireAgent(caller, guard, agent);
    return [agent];
  }
  // A read by someone who sees everything costs no query here.
  if (!isRow(about) || (!action && reachOf(caller, access) === "all")) return [];
  return requireRow(sql, caller, guard, about, params.id ?? "");
}
