import { diffLines } from "diff";
import type { Expectation } from "../api-types/fixture.js";

function diff(title: string, expected: string, actual: string): string {
  const lines = diffLines(`${expected}\n`, `${actual}\n`).flatMap(({ value, added, removed }) =>
    value
      .replace(/\n$/, "")
      .split("\n")
      .map((line) => `  ${added ? "+" : removed ? "-" : " "} ${line}`),
  );
  return [`${title} (- expected, + actual):`, ...lines].join("\n");
}

type Deliveries = NonNullable<Expectation["deliveries"]>;

/** Each actual delivery, cut down to what its expectation asks about. */
function comparable(actual: Deliveries, expected: Deliveries): Deliveries {
  return actual.map((delivery, index) => {
    const wanted = expected[index];
    if (!wanted) return delivery;
    const { provider, to, text = "", status } = delivery;
    const contains = wanted.contains === undefined || text.includes(wanted.contains) ? wanted.contains : text;
    return {
      provider: wanted.provider && provider,
      to: wanted.to && to,
      text: wanted.text === undefined ? undefined : text,
      contains,
      status,
    };
  });
}

function print(deliveries: Deliveries): string {
  const fields = ["provider", "to", "status", "text", "contains"] as const;
  const lines = deliveries.map((delivery) =>
    fields
      .flatMap((field) =>
        delivery[field] === undefined || (delivery[field] === "sent" && field === "status")
          ? []
          : `${field}: ${delivery[field]}`,
      )
      .join("\n"),
  );
  return lines.join("\n---\n") || "(nothing)";
}

/** Each way in which what happened differs from what a fixture expects, as text for a person. */
export function differences(expected: Expectation, actual: Expectation): string[] {
  const found: string[] = [];
  const shouldRun = expected.runs ?? expected.ignored === undefined;
  if (shouldRun && !actual.runs) return [`It should start a run, but: ${actual.ignored}`];
  if (!shouldRun && actual.runs) return ["It should be ignored, but it started a run."];

  const compare = (title: string, wanted: string, got: string): void =>
    void (wanted === got || found.push(diff(title, wanted, got)));
  if (expected.ignored && !actual.ignored?.includes(expected.ignored))
    compare("The reason differs", expected.ignored, actual.ignored ?? "");
  compare("The run ended otherwise", expected.status ?? "completed", actual.status ?? "completed");
  for (const part of [expected.prompt ?? []].flat()) {
    if (!String(actual.prompt).includes(part))
      compare("The prompt lacks some text", part, String(actual.prompt ?? ""));
  }
  if (expected.tools)
    compare(
      "The tool calls differ",
      expected.tools.join("\n") || "(none)",
      actual.tools?.join("\n") || "(none)",
    );
  if (expected.deliveries)
    compare(
      "The deliveries differ",
      print(expected.deliveries),
      print(comparable(actual.deliveries ?? [], expected.deliveries)),
    );
  return found;
}
