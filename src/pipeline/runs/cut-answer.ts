import type { Uses } from "../../platform/node/index.js";
import type { ActiveRun } from "./active-run.js";

/** An answer within `limits.answerCharacters`. A longer one ends with a mark, and the operator is warned. */
export function cutAnswer(
  { settings, scrubber }: Uses<"settings" | "scrubber">,
  run: ActiveRun,
  text: string,
): string {
  const limit = settings.limits.answerCharacters;
  if (text.length <= limit) return text;
  run.warnings.add(
    `An answer of ${text.length} characters was cut to the ${limit} that limits.answerCharacters allows.`,
  );
  const mark = `\n\n[The rest was cut at the limit of ${limit} characters.]`;
  return scrubber.cut(text, Math.max(0, limit - mark.length)) + mark;
}
