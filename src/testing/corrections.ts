// Fixtures hold exact prompts and texts, so one that release 0.1.0 wrote would fail wherever a wrong result has since
// been corrected. A fixture does not say which release wrote it. So it is excused only where it expects exactly what
// 0.1.0 would have made of this same replay, and any other difference still fails it.

import type { Expectation } from "../api-types/fixture.js";
import { SESSION_REMARKS } from "../pipeline/delivery/sessions.js";
import type { Conversion } from "../plugin/markup.js";
import { CUT_MARK, withPlainMarks } from "../plugin/phones/texts.js";
import { differences } from "./compare.js";
import { releasedMarkup } from "./released-markup.js";

/** `what` completes "Release 0.1.0 differed in". `asReleased` turns today's prompt into the one that 0.1.0 wrote. */
const PROMPT_CORRECTIONS: { what: string; asReleased(prompt: string): string }[] = [
  {
    what: "leaving out a Slack message's blocks and attachments",
    asReleased: (prompt) =>
      prompt
        .replace(/(?<!:\n)\n<also_shown>\n[\s\S]*?\n<\/also_shown>/g, "")
        .replace(/<also_shown>\n[\s\S]*?\n<\/also_shown>/g, ""),
  },
  {
    what: "not saying what changed in Linear",
    asReleased: (prompt) =>
      prompt.startsWith("Linear event ")
        ? prompt.replace(/\n\n<details>\n(?:(?!<details>)[\s\S])*?\n<\/details>/g, "")
        : prompt,
  },
  {
    what: "not saying who is who in Slack",
    asReleased: (prompt) =>
      prompt
        .replace(/^\[In Slack, .*\]\n\n/gm, "")
        .replace(/^Slack message from .* \(an app\):$/gm, "Slack message from  (user id ):")
        .replace(/<thread>\n[\s\S]*\n<\/thread>/, (thread) =>
          thread.replace(/ \(you\)(?=:)|(?<=\n) {2}/g, ""),
        ),
  },
  {
    what: "not saying what a webhook is about",
    asReleased: (prompt) =>
      prompt.replace(/^A webhook arrived .* with this body:$/gm, "A webhook arrived with this body:"),
  },
  {
    what: "rounding long numbers",
    asReleased: (prompt) =>
      prompt.replace(/(?<![\w."])\d[\d.]{14,}\d(?![\w"])/g, (digits) => String(Number(digits) || digits)),
  },
  {
    what: "not naming a slash command",
    asReleased: (prompt) =>
      prompt.replace(/^(Slack message from .*\)), sent with the command \S+:$/gm, "$1:"),
  },
  {
    what: "not saying what happened on GitHub, or on which code",
    asReleased: (prompt) =>
      prompt
        .replace(/^(GitHub event .*\.)(\n- .*)+/gm, "$1")
        .replace(/\n\n<code_commented_on>\n[\s\S]*?\n<\/code_commented_on>/g, "")
        .replace(/^<earlier_in_thread>\n[\s\S]*?\n<\/earlier_in_thread>\n\n/gm, ""),
  },
];

type Deliveries = NonNullable<Expectation["deliveries"]>;

/** How many of the first deliveries are the parts of this text, which may have been cut. Zero if they are not. */
function countParts(deliveries: Deliveries, whole: string): number {
  let rest = whole;
  for (const [index, { text }] of deliveries.entries()) {
    const part = text?.trim();
    if (!part) return 0;
    if (part === rest || (part.endsWith(CUT_MARK) && rest.startsWith(part.slice(0, -CUT_MARK.length))))
      return index + 1;
    if (!rest.startsWith(part)) return 0;
    rest = rest.slice(part.length).trimStart();
  }
  return 0;
}

/** What the fixture would expect of its next deliveries had it been saved today, and how many of them that replaces. */
function rerendered(
  expected: Deliveries,
  actual: Deliveries,
  { dialect, markdown, text }: Conversion,
): { replaces: number; deliveries: Deliveries } | undefined {
  const released = releasedMarkup[dialect](markdown).trim();
  // An SMS may also have had its quotes and dashes replaced.
  const forms = [text.trim(), ...(dialect === "plainText" ? [withPlainMarks(text).trim()] : [])];
  const count = Math.max(
    0,
    ...forms.filter((form) => form !== released).map((form) => countParts(actual, form)),
  );
  const parts = actual.slice(0, count);
  const [first] = expected;
  if (!first || parts.length === 0) return undefined;
  const replaces = first.text === undefined ? Number(parts.length === 1) : countParts(expected, released);
  const holds = ({ contains = "", provider, to, status }: Deliveries[number]): boolean =>
    released.includes(contains) && provider === first.provider && to === first.to && status === first.status;
  if (replaces === 0 || !expected.slice(0, replaces).every(holds)) return undefined;
  return { replaces, deliveries: parts.map(({ text }) => ({ ...first, text, contains: undefined })) };
}

function withTodaysRendering(
  expected: Deliveries,
  actual: Deliveries,
  conversions: Conversion[],
): Deliveries {
  const updated: Deliveries = [];
  for (let rest = expected; rest.length > 0; ) {
    const [found = { replaces: 1, deliveries: rest.slice(0, 1) }] = conversions.flatMap(
      (conversion) => rerendered(rest, actual.slice(updated.length), conversion) ?? [],
    );
    updated.push(...found.deliveries);
    rest = rest.slice(found.replaces);
  }
  return updated;
}

/** The deliveries that 0.1.0 left out, because it took the file without words before them for the answer. */
function afterWordlessFile(expected: Deliveries, actual: Deliveries): Deliveries {
  const file = actual[expected.length - 1];
  if (!file || !/^(\[file [^\]]*\] ?)*$/.test(file.text ?? "")) return [];
  const later = actual.slice(expected.length);
  return later.every(({ to }) => to === file.to) ? later : [];
}

/** The expected deliveries, with the gateway's own words to a Linear session in their places among them. */
function withSessionRemarks(expected: Deliveries, actual: Deliveries): Deliveries {
  const rest = [...expected];
  const merged = actual.flatMap((delivery, index) => {
    const isExpected =
      differences({ deliveries: rest.slice(0, 1) }, { runs: true, deliveries: [delivery] }).length === 0;
    // Release 0.1.0 sent the first thought too.
    const isNew =
      index > 0 && delivery.provider === "linear" && SESSION_REMARKS.includes(delivery.text ?? "");
    return isNew && !isExpected ? delivery : (rest.shift() ?? []);
  });
  return [...merged, ...rest];
}

/** The corrections that account for the parts of the expected prompt which today's lacks, if they account for all. */
function promptCorrections({ prompt: parts = [] }: Expectation, actual: Expectation): string[] {
  let prompt = String(actual.prompt ?? "");
  let lacking = [parts].flat().filter((part) => !prompt.includes(part));
  const applied: string[] = [];
  for (const { what, asReleased } of PROMPT_CORRECTIONS) {
    if (lacking.length === 0) break;
    const released = asReleased(prompt);
    if (released !== prompt) applied.push(what);
    prompt = released;
    lacking = lacking.filter((part) => !released.includes(part));
  }
  return lacking.length === 0 ? applied : [];
}

/** How a replay differs from its fixture, apart from corrections, and a warning if there were any. */
export function judge(
  expected: Expectation,
  actual: Expectation,
  conversions: Conversion[],
): { differences: string[]; warnings: string[] } {
  const corrections = promptCorrections(expected, actual);
  const updated = { ...expected, prompt: corrections.length > 0 ? undefined : expected.prompt };
  const deliveriesDiffer = (deliveries: Deliveries): boolean =>
    differences({ deliveries }, { runs: true, deliveries: actual.deliveries }).length > 0;
  if (expected.deliveries && deliveriesDiffer(expected.deliveries)) {
    const rendered = withTodaysRendering(expected.deliveries, actual.deliveries ?? [], conversions);
    const words = afterWordlessFile(rendered, actual.deliveries ?? []);
    if (!deliveriesDiffer([...rendered, ...words])) {
      updated.deliveries = [...rendered, ...words];
      corrections.push(words.length > 0 ? "sending no text after a file" : "how Markdown is rendered");
    }
  }
  const remarked = expected.deliveries && withSessionRemarks(expected.deliveries, actual.deliveries ?? []);
  if (remarked && remarked.length !== expected.deliveries?.length && !deliveriesDiffer(remarked)) {
    updated.deliveries = remarked;
    corrections.push("leaving a Linear session untold");
  }
  const warning = `It expects what release 0.1.0 did, which differed in ${corrections.join(", and in ")}. Run \`swarmlord test --update\` to bring it up to date.`;
  return { differences: differences(updated, actual), warnings: corrections.length > 0 ? [warning] : [] };
}
