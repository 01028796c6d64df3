/**
 * Whether a name matches a pattern in which `*` stands for any run of characters. A regular expression would backtrack
 * on a long name, and a sender chooses the name of an event.
 */
export function matchesGlob(name: string, glob: string): boolean {
  const [first = "", ...middle] = glob.split("*");
  const last = middle.pop();
  if (last === undefined) return name === glob;
  if (!name.startsWith(first)) return false;
  let at = first.length;
  for (const literal of middle) {
    const found = name.indexOf(literal, at);
    if (found === -1) return false;
    at = found + literal.length;
  }
  return name.length - last.length >= at && name.endsWith(last);
}
