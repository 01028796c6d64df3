/** Pasting brings spaces, a newline and sometimes quotes, and no credential has them at its ends. */
export function cleanPasted(value: string): string {
  return value
    .trim()
    .replace(/^(["'“‘])([^"'“”‘’]*)["'”’]$/, "$2")
    .trim();
}
