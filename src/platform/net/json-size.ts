import { closingQuote } from "../../plugin/exact-json.js";
import { InputError } from "../../plugin/index.js";

// What parsing JSON costs depends on what it holds, far more than on its length. So that is counted first.

/** For JSON that `limits.jsonDepth` does not govern. Recursion is still safe at this depth. */
const DEEPEST = 500;
/** A GitHub push of 25 MB has up to a million values, most of them paths. */
const MOST_VALUES = 2_000_000;
/** An object or a list costs ten times what a number does, and a key that is new costs fifty times. */
const MOST_CONTAINERS = 500_000;
const MOST_KEY_NAMES = 100_000;
/** One that keeps its digits costs thirty times what an ordinary number does. */
const MOST_EXACT_NUMBERS = 100_000;

const [QUOTE, COMMA, COLON, OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = Buffer.from('",:[]{}');

function tooMany(limit: number, what: string): InputError {
  return new InputError(
    `The JSON holds more than the limit of ${limit} ${what}. Send it in smaller parts.`,
    413,
  );
}

export function checkExactNumbers(count: number): void {
  if (count > MOST_EXACT_NUMBERS) throw tooMany(MOST_EXACT_NUMBERS, "long numbers");
}

/** Throws if parsing this text would build too much. It takes one pass, and leaves the syntax to the parser. */
export function checkJsonSize(text: string, maxDepth = DEEPEST, mostValues = MOST_VALUES): void {
  const keyNames = new Set<string>();
  let [depth, values, containers] = [0, 1, 0];
  let [stringStart, stringEnd] = [0, 0];
  for (let at = 0; at < text.length; at++) {
    const char = text.charCodeAt(at);
    if (char === QUOTE) {
      stringStart = at;
      stringEnd = at = closingQuote(text, at);
    } else if (char === COMMA) {
      if (++values > mostValues) throw tooMany(mostValues, "values");
    } else if (char === COLON && stringEnd > stringStart) {
      if (keyNames.add(text.slice(stringStart, stringEnd)).size > MOST_KEY_NAMES)
        throw tooMany(MOST_KEY_NAMES, "different keys");
      stringStart = stringEnd;
    } else if (char === OPEN_LIST || char === OPEN_OBJECT) {
      if (++depth > maxDepth)
        throw new InputError(`The JSON is nested deeper than the limit of ${maxDepth} levels.`);
      if (++containers > Math.min(MOST_CONTAINERS, mostValues))
        throw tooMany(containers - 1, "objects and lists");
    } else if (char === CLOSE_LIST || char === CLOSE_OBJECT) depth--;
  }
}
