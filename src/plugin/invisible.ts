/** Controls, format characters, separators, lone surrogates, and whatever else a font draws as nothing or a blank. */
const INVISIBLE =
  /(?![\n\t ])[\p{Cc}\p{Cf}\p{Cs}\p{Z}\p{Default_Ignorable_Code_Point}\u2800\ufffe\uffff\u{1d159}]/gu;

/** Writes every UTF-16 unit as `\uXXXX`, which JSON and regular expressions both read back. */
export function escapeUnits(text: string): string {
  return text.replace(/./gs, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/**
 * Writes each character that a reader could not see as `\uXXXX`, and leaves line feeds, tabs and plain spaces. JSON
 * has the same escapes, so the text of `JSON.stringify` still parses to the same value afterwards.
 */
export function escapeInvisible(text: string): string {
  return text.replace(INVISIBLE, escapeUnits);
}
