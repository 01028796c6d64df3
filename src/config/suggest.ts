import { closest } from "fastest-levenshtein";

/** `Did you mean "x"?` with the nearest valid name, or nothing when there is none to offer. */
export function didYouMean(given: string, valid: readonly string[]): string {
  return valid.length > 0 ? `Did you mean "${closest(given, valid)}"?` : "";
}
