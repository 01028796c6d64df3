// The files that psql reads beside a URL: certificates, a key, and stored passwords. They are read for each new
// connection, so that one that has been renewed needs no restart.

import { existsSync, readFileSync, statSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import {
  type ConnectionOptions,
  checkServerIdentity,
  type PeerCertificate,
  type SecureVersion,
} from "node:tls";
import { InputError, messageOf } from "../../../plugin/index.js";
import type { DatabaseUrl, Host } from "./url.js";

/** As in psql, a file that does not exist counts as none, unless it `isNeeded`. */
function fileFor(
  parameter: string,
  named: string | undefined,
  usualName: string,
  isNeeded = false,
): Buffer | undefined {
  const path = named ?? join(homedir(), ".postgresql", usualName);
  if (!isNeeded && !existsSync(path)) return undefined;
  try {
    return readFileSync(path);
  } catch (error) {
    throw new InputError(`the file of ${parameter} cannot be read: ${messageOf(error)}`);
  }
}

/** Unlike Node, psql also finds an IP address among a certificate's names. */
function checkName(name: string, certificate: PeerCertificate): Error | undefined {
  const others = certificate.subjectaltname?.split(", ") ?? [];
  const isNamed = others.includes(`DNS:${name}`) || (others.length === 0 && certificate.subject?.CN === name);
  return isNamed ? undefined : checkServerIdentity(name, certificate);
}

/**
 * As in psql, a root certificate is checked in every mode if there is one, and only `verify-full` checks the host's
 * name. Without one, the `verify-` modes go by the authorities that Node trusts. Those vouch for anybody's server, so
 * then the name is checked in both.
 */
export function tlsOptionsFor({ sslMode, parameters }: DatabaseUrl, host: Host): ConnectionOptions {
  const { sslrootcert, sslcert, sslkey, sslcrl, sslpassword } = parameters;
  const trustsSystem = sslrootcert === "system";
  const verifies = sslMode.startsWith("verify-");
  const ca = trustsSystem
    ? undefined
    : fileFor("sslrootcert", sslrootcert, "root.crt", verifies && Boolean(sslrootcert));
  const cert = fileFor("sslcert", sslcert, "postgresql.crt");
  const checksName = sslMode === "verify-full" || !ca;
  return {
    ca,
    crl: ca && fileFor("sslcrl", sslcrl, "root.crl"),
    cert,
    key: cert && fileFor("sslkey", sslkey, "postgresql.key", true),
    passphrase: sslpassword,
    minVersion: parameters.ssl_min_protocol_version as SecureVersion | undefined,
    maxVersion: parameters.ssl_max_protocol_version as SecureVersion | undefined,
    rejectUnauthorized: ca !== undefined || trustsSystem || verifies,
    checkServerIdentity: (_, certificate) => (checksName ? checkName(host.name, certificate) : undefined),
  };
}

/** The URL's password, or else the first that fits in ~/.pgpass, which counts only if no one else can read it. */
export function passwordFor({ parameters, user, database }: DatabaseUrl, host: Host): string {
  const { password, passfile = join(homedir(), ".pgpass") } = parameters;
  if (password) return password;
  const mode = statSync(passfile, { throwIfNoEntry: false })?.mode;
  if (mode === undefined || (process.platform !== "win32" && mode & 0o077)) return "";
  const names = host.name.startsWith("/") ? [host.name, "localhost"] : [host.name];
  const wanted = [names, [String(host.port)], [database], [user]];
  for (const line of readFileSync(passfile, "utf8").split(/\r?\n/)) {
    const fields = line.match(/(?:\\.|[^:\\])+/g)?.map((field) => field.replace(/\\(.)/g, "$1")) ?? [];
    if (wanted.every((values, index) => [...values, "*"].includes(fields[index] ?? "")))
      return fields.slice(wanted.length).join(":");
  }
  return "";
}
