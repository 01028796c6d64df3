// Reads a Postgres URL as psql does, with the same PG* variables for what it leaves out. The drivers never see the URL
// itself, since each would read it in a way of its own.

import { userInfo } from "node:os";
import { InputError } from "../../../plugin/index.js";

const SSL_MODES = ["disable", "allow", "prefer", "require", "verify-ca", "verify-full"] as const;
const SESSIONS = ["any", "read-write", "read-only", "primary", "standby", "prefer-standby"] as const;
const BINDINGS = ["disable", "prefer", "require"] as const;

export interface Host {
  /** A host's name or address, or the folder of a Unix socket. A certificate is checked against it. */
  name: string;
  /** Where to connect, if not to `name`. */
  address?: string;
  port: number;
}

/** The parameters that are for the client, each with the variable that stands in for it. */
const VARIABLES = {
  host: "PGHOST",
  hostaddr: "PGHOSTADDR",
  port: "PGPORT",
  dbname: "PGDATABASE",
  user: "PGUSER",
  password: "PGPASSWORD",
  passfile: "PGPASSFILE",
  options: "PGOPTIONS",
  connect_timeout: "PGCONNECT_TIMEOUT",
  channel_binding: "PGCHANNELBINDING",
  require_auth: "PGREQUIREAUTH",
  target_session_attrs: "PGTARGETSESSIONATTRS",
  sslmode: "PGSSLMODE",
  sslnegotiation: "PGSSLNEGOTIATION",
  sslrootcert: "PGSSLROOTCERT",
  sslcert: "PGSSLCERT",
  sslkey: "PGSSLKEY",
  sslcrl: "PGSSLCRL",
  sslsni: "PGSSLSNI",
  ssl_min_protocol_version: "PGSSLMINPROTOCOLVERSION",
  ssl_max_protocol_version: "PGSSLMAXPROTOCOLVERSION",
  sslpassword: "",
  keepalives: "",
  keepalives_idle: "",
  gssencmode: "",
  requiressl: "",
  // These are not psql's, but the drivers' own.
  ssl: "PGSSL",
  prepare: "PGPREPARE",
  max_lifetime: "",
  idle_timeout: "",
};

/** Hosting services put these in the URLs that they hand out. Nothing here depends on them. */
const HARMLESS =
  `keepalives_interval keepalives_count tcp_user_timeout fallback_application_name client_encoding
  sslcompression sslcertmode krbsrvname gsslib gssdelegation load_balance_hosts uselibpqcompat max min max_pipeline
  keep_alive backoff fetch_types queue_timeout query_timeout cancel_timeout`.split(/\s+/);

/** To pass over one of these would connect elsewhere, or with fewer checks, than the URL asks. */
const UNSUPPORTED: Record<string, string> = {
  service: "write the host and the rest in the URL",
  sslcrldir: "put the lists in one file and name it in sslcrl",
  requirepeer: "guard the socket's folder by its permissions",
};

export type Parameters = Partial<Record<keyof typeof VARIABLES, string>>;

export interface DatabaseUrl {
  hosts: Host[];
  user: string;
  database: string;
  sslMode: (typeof SSL_MODES)[number];
  session: (typeof SESSIONS)[number];
  channelBinding: (typeof BINDINGS)[number];
  connectTimeoutMs: number;
  parameters: Parameters;
  /** All other parameters, which the server takes as settings of the session. */
  settings: Record<string, string>;
}

const CONNECT_TIMEOUT_S = 5;

/** No message repeats a part of the URL that may be a password. */
function refusal(problem: string): InputError {
  return new InputError(`The database's URL is not valid: ${problem}.`);
}

/** A `%` that starts no escape stands for itself. */
function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** A password may hold `#`, `?` and `@` as they are, but an `@` in the parameters ends no password. */
const PORT_AND_QUERY = String.raw`\d+\?(?:${[...Object.keys(VARIABLES), "application_name"].join("|")})=`;
const URL_PARTS = new RegExp(
  String.raw`^postgres(?:ql)?://(?:(?<login>[^/?]*|[^/?:]*:(?!${PORT_AND_QUERY})[^/]*)@)?(?<hosts>[^/?]*)(?:/(?<path>[^?]*))?(?:\?(?<query>.*))?$`,
  "s",
);

function split(url: string): Record<string, string> {
  const parts = URL_PARTS.exec(url.trim())?.groups;
  if (!parts) throw refusal("write it as postgres://user:password@host/database");
  const { login = "", hosts = "", path = "", query = "" } = parts;
  const [user = "", ...password] = login.split(":");
  const places = hosts.split(",").map((host) => /^(?:\[(.*)\]|([^:]*))(?::(.*))?$/.exec(host) ?? []);
  const given: Record<string, string> = {
    user: decode(user),
    password: decode(password.join(":")),
    host: places.map(([, bracketed, name]) => decode(bracketed ?? name ?? "")).join(),
    port: places.map((place) => place[3] ?? "").join(),
    dbname: decode(path),
  };
  for (const pair of query.split("&").filter(Boolean)) {
    const [name = "", ...rest] = pair.split("=");
    // Tools that build a URL write the spaces of `options` as "+".
    given[decode(name)] = decode(name === "options" ? rest.join("=").replaceAll("+", " ") : rest.join("="));
  }
  return given;
}

function hostsOf({ host = "", hostaddr, port = "" }: Parameters): Host[] {
  const addresses = hostaddr?.split(",") ?? [];
  const names = host ? host.split(",") : addresses.length > 0 ? addresses : [""];
  const ports = port.split(",");
  if (ports.length > 1 && ports.length !== names.length) throw refusal("give one port, or one for each host");
  return names.map((name, index) => {
    const number = Number((ports.length > 1 ? ports[index] : port) || 5432);
    if (!Number.isInteger(number) || number < 1 || number > 65_535)
      throw refusal("a port is not a number from 1 to 65535. If the password holds a /, write that as %2F");
    return { name: name || "localhost", address: addresses[index] || undefined, port: number };
  });
}

function oneOf<Choice extends string>(name: string, value: string, choices: readonly Choice[]): Choice {
  const choice = choices.find((candidate) => candidate === value);
  if (!choice) throw refusal(`make ${name} one of ${choices.join(", ")}`);
  return choice;
}

const OTHER_NAMES_OF_MODES: Record<string, string> = {
  true: "verify-full",
  "1": "verify-full",
  false: "disable",
  "0": "disable",
  "no-verify": "require",
};

function sslModeOf({ sslmode, ssl, requiressl, sslrootcert }: Parameters): DatabaseUrl["sslMode"] {
  const unnamed = sslrootcert === "system" ? "verify-full" : requiressl === "1" ? "require" : "prefer";
  const named = sslmode ?? ssl ?? unnamed;
  return oneOf("sslmode", OTHER_NAMES_OF_MODES[named] ?? named, SSL_MODES);
}

export function parseDatabaseUrl(url: string, env: NodeJS.ProcessEnv = process.env): DatabaseUrl {
  const given = split(url);
  // The URL's own word on TLS outranks a variable's.
  if (given.ssl) given.sslmode ||= given.ssl;
  const parameters: Parameters = Object.fromEntries(
    Object.entries(VARIABLES).map(([name, variable]) => [name, given[name] || env[variable] || undefined]),
  );
  for (const [name, fix] of Object.entries(UNSUPPORTED))
    if (given[name]) throw refusal(`${name} is not supported, so ${fix}`);
  if (parameters.gssencmode === "require") throw refusal("GSSAPI is not supported, so use sslmode=require");
  const others = Object.entries(given).filter(
    ([name]) => !Object.hasOwn(VARIABLES, name) && !HARMLESS.includes(name),
  );
  const { options, connect_timeout, target_session_attrs = "any", channel_binding = "prefer" } = parameters;
  const user = parameters.user ?? env.PGUSERNAME ?? userInfo().username;
  return {
    hosts: hostsOf(parameters),
    user,
    database: parameters.dbname ?? user,
    sslMode: sslModeOf(parameters),
    session: oneOf("target_session_attrs", target_session_attrs, SESSIONS),
    channelBinding: oneOf("channel_binding", channel_binding, BINDINGS),
    // To psql 0 means to wait for ever, which a node must never do.
    connectTimeoutMs: 1000 * (Number(connect_timeout) > 0 ? Number(connect_timeout) : CONNECT_TIMEOUT_S),
    parameters,
    settings: { ...Object.fromEntries(others), ...(options && { options }) },
  };
}

/** The same server and login, with another database. */
export function withDatabaseName(url: string, name: string): string {
  const { login, hosts, query } = URL_PARTS.exec(url.trim())?.groups ?? {};
  return `postgres://${login === undefined ? "" : `${login}@`}${hosts}/${name}${query ? `?${query}` : ""}`;
}
