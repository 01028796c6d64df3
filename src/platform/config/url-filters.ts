// Follows the filters that put other text between the parts of their input: `replace`, `join` and `date`. With them an
// operator can put a value into a URL, or encode one by hand.

import { joined, type Piece, textOf } from "./template-engine.js";
import { URL_CHARACTERS } from "./url-pieces.js";

/** Text that is written for a URL, such as "%20", "+" or "/". */
const URL_SYNTAX = /^([\w+/,;:.~=&[\]-]|%[\da-f]{2})*$/i;

/** A value as Liquid has it, and the pieces that it prints as. */
export interface Traced {
  value: unknown;
  pieces: Piece[];
}

function interleaved(texts: string[], kind: Piece["kind"], between: Piece[]): Piece[] {
  // Inside a value, the operator's text is part of that value, unless it is written for a URL.
  const inside = between.map(
    (piece): Piece =>
      kind === "value" && piece.kind === "own"
        ? { text: piece.text, kind: URL_SYNTAX.test(piece.text) ? "encoded" : "value" }
        : piece,
  );
  return texts.flatMap((text, index) => [...(index > 0 ? inside : []), { text, kind }]);
}

/** It stays one piece, since it may yet turn out to be a host or a whole URL. */
function oneValue(parts: Piece[]): Piece[] {
  const isEncodedByHand = parts.some(({ kind, parts }) => kind === "encoded" || parts);
  return [{ text: joined(parts), kind: "value", parts: isEncodedByHand ? parts : undefined }];
}

function replaced(name: string, pieces: Piece[], pattern: string, replacement: Piece[]): Piece[] {
  const holds = ({ text }: Piece): boolean => text.includes(pattern);
  const only = name === "replace_first" ? pieces.findIndex(holds) : pieces.findLastIndex(holds);
  return pieces.flatMap((piece, index) => {
    const { text, kind, parts } = piece;
    if (!holds(piece) || (name !== "replace" && index !== only)) return piece;
    if (parts) return oneValue(replaced(name, parts, pattern, replacement));
    const at = name === "replace_first" ? text.indexOf(pattern) : text.lastIndexOf(pattern);
    const texts =
      name === "replace" ? text.split(pattern) : [text.slice(0, at), text.slice(at + pattern.length)];
    const changed = interleaved(texts, kind, replacement);
    return kind === "value" ? oneValue(changed) : changed;
  });
}

/** The pieces of `value`, which the filter made of `input`. Undefined for any other filter. */
export function spliced(
  name: string,
  input: Traced,
  [first = [], second = []]: Piece[][],
  value: unknown,
): Piece[] | undefined {
  if (textOf(value).length + joined(input.pieces).length > 2 * URL_CHARACTERS) return undefined;
  if (name.startsWith("replace")) return replaced(name, input.pieces, joined(first), second);
  const isOwn = input.pieces.every(({ kind }) => kind === "own");
  if (name === "join" && Array.isArray(input.value)) {
    const isEncoded = input.pieces.every(({ kind }) => kind !== "value");
    const items = interleaved(
      input.value.map(textOf),
      isOwn ? "own" : isEncoded ? "encoded" : "value",
      first,
    );
    return isEncoded ? items : oneValue(items);
  }
  // What is no date comes back unchanged, and its slashes are not the operator's.
  const isFormatted = name === "date" && value !== input.value && first.every(({ kind }) => kind === "own");
  return isFormatted && !isOwn
    ? oneValue(interleaved(textOf(value).split("/"), "value", [{ text: "/", kind: "own" }]))
    : undefined;
}
