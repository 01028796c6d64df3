// Tells values that a machine drew at random from those that people write. All are rules of thumb.

const CHANGE_OF_KIND = /\d(?=[A-Za-z])|[A-Za-z](?=\d)|[a-z](?=[A-Z])/g;
/** More of a value than this says nothing new about it. */
const EXAMINED = 200;

/** Whether letters and digits are mixed as they are in no word. */
export function looksMixed(value: string): boolean {
  return (value.slice(0, EXAMINED).match(CHANGE_OF_KIND)?.length ?? 0) >= 3;
}

/** Whether a value looks like a UUID or a token, which nobody else would think of. */
export function looksRandom(value: string): boolean {
  return value.length >= 20 && looksMixed(value);
}

const WORD = "(?:[A-Z]?[a-z]{1,14}|[A-Z]{1,14})";
const FEW_WORDS = new RegExp(
  `^(?:${WORD}(?:[-_./ ]${WORD})?(?:[-_ ]\\d{1,4})?|[a-z]{1,14}[A-Z][a-z]{1,14})$`,
);
const SLACK_ID = /^[CDGTUW]0[A-Z0-9]{7,10}$/;

/** Whether a value could turn up in ordinary messages, as "production", "us-east-1" or a channel's id could. */
export function looksOrdinary(value: string): boolean {
  return (
    value.length <= EXAMINED && ((FEW_WORDS.test(value) && /[aeiouy]/i.test(value)) || SLACK_ID.test(value))
  );
}

const NAMES = [
  // A host, an email address or a time zone.
  /^([\w.+-]+@)?([a-z\d-]+\.)+[a-z]{2,12}$/,
  /^[A-Z][a-z]+(\/[A-Z][A-Za-z_]+){1,2}$/,
  // A repository or a model.
  /^[\w.-]+\/[a-z][a-z\d._-]*$|^(gpt|claude|gemini)-[a-z\d.-]+$/,
  // A company, or a word in any alphabet.
  /^\p{Lu}\p{Ll}+( \p{Lu}\p{Ll}+){1,4}$|^\p{L}\p{Ll}{1,13}$/u,
];

/** Like `looksOrdinary`, and longer names too. A passphrase could look the same. */
export function looksLikeName(value: string): boolean {
  return (
    looksOrdinary(value) ||
    (value.length <= EXAMINED && !looksRandom(value) && NAMES.some((name) => name.test(value)))
  );
}
