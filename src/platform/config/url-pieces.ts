// Joins the pieces of a rendered URL. A value fills its place, and cannot change what the operator wrote around it.

import { InputError } from "../../plugin/index.js";
import { joined, type Piece } from "./template-engine.js";

/** Matches a URL that has not yet left its host, and captures what follows the scheme. */
const IN_HOST = /^\s*https?:\/\/([^/?#\\]*)$/i;
export const HAS_SCHEME = /^\s*https?:\/\//i;
const LABEL = /^[\p{L}\p{N}_-]*$/u;
const LABELS = /^[\p{L}\p{N}_.-]*$/u;
const HOST_AND_PORT = /^([\p{L}\p{N}_.-]+|\[[\da-f:.]+\])(:\d+)?$/iu;
/** Receivers refuse far shorter ones. */
export const URL_CHARACTERS = 100_000;
const URL_PIECES = 2000;

function encoded({ text, kind, parts }: Piece): string {
  if (parts) return parts.map(encoded).join("");
  return kind === "value" ? encodeURIComponent(text.toWellFormed()) : text;
}

function hostFault(): InputError {
  return new InputError(
    "A value would change the host of the URL, so nothing was sent. Within a host, a value may only be a name. If it is meant for the path, put a / before it.",
  );
}

function fitsHost(text: string, before: string, after: string): boolean {
  // As in {{tenant}}.example.com, where the operator's domain follows.
  if (/^[^:]/.test(after)) return LABELS.test(text);
  // As in {{host}} or api.{{domain}}, where the operator leaves the domain to the event.
  if (/^$|[a-z]\.$/i.test(before)) return HOST_AND_PORT.test(text);
  // As in worker{{n}}, 10.0.0.{{n}} or example.com:{{port}}. Nothing may be added to a finished name.
  return text === "" || (/[.:]$|^[^.:]*$/.test(before) && LABEL.test(text));
}

/** `host` is as much of the host as stands before the value, and `after` is the operator's text that follows. */
function inHost(piece: Piece, host: string, after: string): string {
  const { text } = piece;
  const [restOfHost = ""] = after.split(/[/?#]/, 1);
  const isUserOrPassword = restOfHost.includes("@");
  if (isUserOrPassword) return /[/?#\\]/.test(encoded(piece)) ? encodeURIComponent(text) : encoded(piece);

  const isAllButScheme = host === "" && after === "" && text !== "";
  const beginsPath = /[^.:@]$/.test(host) && restOfHost === "" && text.startsWith("/");
  if (isAllButScheme || beginsPath) return after === "" ? text : text.replace(/[?#]/g, encodeURIComponent);

  if (!fitsHost(text, host.slice(host.lastIndexOf("@") + 1), restOfHost)) throw hostFault();
  return text;
}

/** A value that comes before the scheme is the URL, or the start of it, and is left as it is. */
function atStart({ text }: Piece, after: string): string {
  if (/^[a-z]*:\/\//i.test(after) && !/^[a-z]*$/i.test(text)) throw hostFault();
  return text;
}

/** A URL parser drops tabs and line breaks, reads a backslash as a slash, and %2e as a dot. */
function dotSegmentsIn(url: string): number {
  const [path = ""] = url.replace(/[\t\n\r]/g, "").split(/[?#]/, 1);
  return path.split(/[/\\]/).filter((segment) => /^(\.|%2e){1,2}[\0- ]*$/i.test(segment)).length;
}

export function joinUrl(pieces: Piece[]): string {
  if (pieces.length > URL_PIECES || joined(pieces).length > URL_CHARACTERS) {
    throw new InputError(
      `The URL passes the limit of ${URL_CHARACTERS} characters or ${URL_PIECES} parts. Send long text in the body.`,
    );
  }
  let url = "";
  let isPastHost = false;
  /** The same URL with a harmless word for each value, to tell the operator's own dots from a value's. */
  let outline = "";
  for (const [index, piece] of pieces.entries()) {
    const after = (): string => joined(pieces.slice(index + 1).filter(({ kind }) => kind === "own"));
    if (piece.kind === "own" || !(isPastHost || HAS_SCHEME.test(url))) {
      const text = piece.kind === "own" ? piece.text : atStart(piece, after());
      url += text;
      outline += text;
      continue;
    }
    const host: string | undefined = isPastHost ? undefined : IN_HOST.exec(url)?.[1];
    isPastHost = host === undefined;
    url += host === undefined ? encoded(piece) : inHost(piece, host, after());
    outline += "x";
  }
  if (dotSegmentsIn(url) > dotSegmentsIn(outline)) {
    throw new InputError(
      'A value would put "." or ".." in the path of the URL, which leads to another address, so nothing was sent.',
    );
  }
  return url;
}
