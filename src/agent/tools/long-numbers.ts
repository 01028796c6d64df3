import { compareNumber } from "lossless-json";
import { mapExactNumbers } from "../../plugin/exact-json.js";
import { InputError, messageOf } from "../../plugin/index.js";

/**
 * Checks a model's arguments for a tool that is code, which knows only JavaScript's own values. A whole number that
 * would be rounded is most likely an id, and rounded it would name something else, so it is given as text. A fraction
 * is a measure, and is rounded.
 */
export function parseWithLongNumbers(given: unknown, parse: (input: unknown) => unknown): unknown {
  let asText: string | undefined;
  const input = mapExactNumbers(given, ({ digits }) => {
    const nearest = Number(digits);
    const isKept =
      Number.isFinite(nearest) && (/[.e]/i.test(digits) || compareNumber(digits, `${nearest}`) === 0);
    if (isKept) return nearest;
    asText = digits;
    return digits;
  });
  try {
    return parse(input);
  } catch (error) {
    if (asText === undefined) throw error;
    throw new InputError(
      `${messageOf(error)} ${asText.slice(0, 40)} has too many digits for a field that takes a number. Never round an id.`,
    );
  }
}
