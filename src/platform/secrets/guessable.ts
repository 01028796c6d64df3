// Tells values that a machine drew at random from those that people write. Both are rules of thumb.

const CHANGE_OF_KIND = /\d(?=[A-Za-z])|[A-Za-z](?=\d)|[a-z](?=[A-Z])/g;
/** More of a value than this says nothing new about it. */
const EXAMINED = 200;

/** Whether a value looks like a UUID or a token, which nobody else would think of. */
export function looksRandom(value: string): boolean {
  return value.length >= 20 && (value.slice(0, EXAMINED).match(CHANGE_OF_KIND)?.length ?? 0) >= 3;
}
