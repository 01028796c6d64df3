import { structuredPatch } from "diff";

const LARGEST_BYTES = 200_000;
/** Comparing takes time by the square of this. */
const MOST_EDITS = 3000;

/** Undefined for a file that is not text, or is too large to compare. */
function textOf(bytes: Uint8Array = new Uint8Array()): string | undefined {
  if (bytes.length > LARGEST_BYTES || bytes.includes(0)) return undefined;
  return new TextDecoder().decode(bytes).replaceAll("\r\n", "\n");
}

/** How a file has changed between two revisions. Each line starts with "+", "-" or a space. */
export function changedLines(earlier: Uint8Array | undefined, later: Uint8Array | undefined): string[] {
  const [before, after] = [textOf(earlier), textOf(later)];
  const patch =
    before !== undefined &&
    after !== undefined &&
    structuredPatch("", "", before, after, "", "", { context: 2, maxEditLength: MOST_EDITS });
  if (!patch) return [" It changed, and is too large or not text."];
  return patch.hunks
    .flatMap(({ lines }, index) => (index > 0 ? [" ⋯", ...lines] : lines))
    .filter((line) => !line.startsWith("\\"));
}
