// node-postgres logs in however the server asks, so an impostor could ask for the password in plain text. This holds it
// to the URL's `channel_binding` and `require_auth`, as psql and the other driver are held.

import { TLSSocket } from "node:tls";
import type pg from "pg";
import type { DatabaseUrl } from "./url.js";

const SCRAM = "scram-sha-256";

/** What is wrong with logging in by this method, in the words of `require_auth`. */
function objectionTo(method: string, isBound: boolean, url: DatabaseUrl): string | undefined {
  if (url.channelBinding === "require" && !isBound)
    return "channel_binding is require, but the server's login does not use it";
  const listed = url.parameters.require_auth?.split(",").map((each) => each.trim());
  if (!listed) return undefined;
  const isAllowed = listed[0]?.startsWith("!") ? !listed.includes(`!${method}`) : listed.includes(method);
  return isAllowed ? undefined : `require_auth is ${listed}, but the server's login is ${method}`;
}

/** Call it before the client connects. A login that is refused ends the connection, with no password sent. */
export function guardLogin(connection: pg.Connection, url: DatabaseUrl): void {
  let hasProved = false;
  const check = (method: string, isBound = false): void => {
    const objection = objectionTo(method, isBound, url);
    if (!objection) return;
    connection.emit("error", new Error(objection));
    connection.stream.destroy();
  };
  const takePassword = (method: string): void => {
    check(method);
    hasProved = true;
  };
  connection
    .on("authenticationCleartextPassword", () => takePassword("password"))
    .on("authenticationMD5Password", () => takePassword("md5"))
    .on("authenticationSASL", ({ mechanisms }: { mechanisms: string[] }) =>
      check(SCRAM, connection.stream instanceof TLSSocket && mechanisms.includes("SCRAM-SHA-256-PLUS")),
    )
    // The driver checks this last step, in which the server shows that it knows the password too.
    .on("authenticationSASLFinal", () => {
      hasProved = true;
    })
    // A server may skip all that, and go straight to taking queries.
    .once("readyForQuery", () => hasProved || check("none"));
}
