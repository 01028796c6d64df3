// A secret's value may hold credentials that turn up without the rest of it, such as the password in a URL.

import { unescape as percentDecoded } from "node:querystring";
import { looksMixed, looksOrdinary, looksRandom } from "./guessable.js";

/** Anything shorter would also match ordinary words. */
export const SHORTEST_CREDENTIAL = 8;
/** No longer secret is stored, so this is also how far past a cut a secret that began before it can reach. */
export const LONGEST_SECRET = 65_536;
/** Secrets with such names are identifiers, which people and models need to read. */
const IDENTIFIER_NAME =
  /(^|_)(ID|SID|NUMBER|PHONE|CHANNEL|EMAIL|NAME|API_URL|BASE_URL)$|^(AWS_REGION|AWS_ENDPOINT_URL_\w+|GOOGLE_VERTEX_(PROJECT|LOCATION)|GOOGLE_APPLICATION_CREDENTIALS)$/i;
const PHONE_NUMBER = /^\+[\d ()-]{7,20}$/;
const URL_PARTS = /^[a-z][\w+.:-]{0,40}:\/\/(?:([^\s/?#:]*)(?::([^\s/?#]*))?@)?[^\s/?#]*([^\s#]*)/i;
/** A login that is not a valid URL: its password holds a raw / or #, or the scheme is left out. */
const LOOSE_LOGIN = /^(?:[a-z][\w+.-]{0,40}:\/\/)?([\w.+-]{1,200}):(?!\/\/|\d+[/?#])(\S{1,4096})@[^\s@]+$/i;
const USUAL_SEGMENT = /^(api|v\d+|rest|mcp|sse|)$/i;
const USUAL_PASSWORD = /^(password|changeme|postgres|swarmlord)$/i;
/** A field of a query, a connection string or a JSON object, whose name says that it is a credential. */
const NAMED_FIELD =
  /(?:password|pwd|secret|token|key|sig|signature)"? ?[=:] ?"?(?!-----)([^\s"&;,]{8,4096})/gi;

export interface Credential {
  text: string;
  /** False for a part that may well be public, such as a URL's path. It is scrubbed, but a bundle may hold it. */
  isCertain: boolean;
}

export function isIdentifier(name: string, value: string): boolean {
  return IDENTIFIER_NAME.test(name) || PHONE_NUMBER.test(value);
}

function loginIn(user: string, password: string | undefined): string[] {
  if (password === undefined) return looksOrdinary(user) ? [] : [user];
  // With its user's name, even a password that is short or an everyday word can be told from other text.
  return password === user || USUAL_PASSWORD.test(password) || password.length < SHORTEST_CREDENTIAL
    ? [`${user}:${password}`]
    : [password];
}

/** The path of a webhook's URL is its credential, and a 404 page often repeats it. */
function pathsIn(pathAndQuery: string, isSecretUrl: boolean): string[] {
  const [path = ""] = pathAndQuery.split("?");
  const own = path.split("/").filter((segment) => !USUAL_SEGMENT.test(segment));
  const isTelling =
    own.length > 0 && (!looksOrdinary(own.join("/")) || (own.length > 1 && /hook/i.test(path)));
  const tokens = pathAndQuery.split(/[/?&=]/).filter(isSecretUrl ? looksMixed : looksRandom);
  return [...(isSecretUrl && isTelling ? [path] : []), ...tokens];
}

/** The texts that must not get out because of this secret. */
export function credentialsIn(name: string, value: string): Credential[] {
  const isWholeSecret = !isIdentifier(name, value);
  const [url, user = "", password, pathAndQuery = ""] = URL_PARTS.exec(value) ?? [];
  const fields = [...value.matchAll(NAMED_FIELD)].map(([, field = ""]) => field);
  const [, looseUser = "", loosePassword] = LOOSE_LOGIN.exec(value) ?? [];
  const isLoose = password === undefined && loosePassword !== undefined && !looksOrdinary(loosePassword);
  const logins = isLoose ? loginIn(looseUser, loosePassword) : url ? loginIn(user, password) : [];
  const paths = url && /^(http|ws)/i.test(url) ? pathsIn(pathAndQuery, isWholeSecret) : [];
  // As in "Bearer TOKEN", or the lines of a private key.
  const words =
    !url && isWholeSecret && /[\s:]/.test(value) ? value.split(/\\n|[\s"',:;]+/).filter(looksRandom) : [];
  const parts = [...logins, ...paths, ...words, ...fields.filter((field) => !looksOrdinary(field))];
  return [
    ...(isWholeSecret ? [{ text: value, isCertain: true }] : []),
    ...[...new Set([...parts, ...(url ? parts.map((part) => percentDecoded(part)) : [])])].map((text) => ({
      text,
      isCertain: logins.includes(text)
        ? !looksOrdinary(text) && !text.includes(":")
        : looksRandom(text) && !text.includes("@") && (fields.includes(text) || words.includes(text)),
    })),
  ].filter(({ text }) => text.length >= SHORTEST_CREDENTIAL);
}
