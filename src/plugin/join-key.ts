/**
 * Builds a key from parts, such as a conversation's from a channel and a thread. Different parts never give the same
 * key, whatever they hold: `joinKey(":", "a:b", "c")` is not `joinKey(":", "a", "b:c")`.
 *
 * Parts that can be told apart again are simply joined, which keeps the key readable. Any others are written as JSON
 * after a leading separator, with which no joined key begins.
 */
export function joinKey(separator: string, ...parts: (string | number)[]): string {
  const texts = parts.map(String);
  const joined = texts.join(separator);
  const readBack = joined.split(separator, texts.length + 1);
  const isClear = readBack.length === texts.length && texts.every((text, at) => text === readBack[at]);
  return isClear && texts[0] !== "" ? joined : separator + JSON.stringify(texts);
}
