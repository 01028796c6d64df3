import { closest } from "fastest-levenshtein";

/** Comparing takes time for each character, and no valid name is longer. */
const LONGEST_NAME = 200;

/** `Did you mean "x"?` with the nearest valid name, or nothing when there is none to offer. */
export function didYouMean(given: string, valid: readonly string[]): string {
  return valid.length > 0 ? `Did you mean "${closest(given.slice(0, LONGEST_NAME), valid)}"?` : "";
}

export function unknownName(
  kind: string,
  given: string,
  valid: readonly string[],
  path: PropertyKey[],
): { path: PropertyKey[]; message: string } {
  return { path, message: `there is no ${kind} "${given}". ${didYouMean(given, valid)}` };
}
