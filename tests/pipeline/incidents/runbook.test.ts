import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { WHY_LEFT_OUT, WORDINGS } from "../../../src/pipeline/incidents/wording.js";
import { bearer, slackBot } from "../../support/gateway.js";
import { onlyIncident, revokeToken } from "../../support/incidents.js";

const runbook = readFileSync("docs/runbook.md", "utf8");
const rules = parse(readFileSync("deploy/prometheus-alerts.yml", "utf8")).groups.flatMap(
  ({ rules }) => rules,
);

test("the runbook has a row for each class of cause, each reason to leave something out and each alert", () => {
  const classes = Object.values(WORDINGS).flatMap(Object.keys);
  const names = [...classes, ...Object.keys(WHY_LEFT_OUT), ...rules.map(({ alert }) => alert)];
  expect(names.filter((name) => name !== "other" && !runbook.includes(`\n| \`${name}\``))).toEqual([]);
});

test("the alert rules read only metrics and labels that a gateway reports", async () => {
  const { gateway } = await slackBot();
  await revokeToken(gateway);
  await gateway.say("hi");
  await onlyIncident(gateway);
  const response = await fetch(`${gateway.url}/metrics`, { headers: bearer(gateway.env.SWARMLORD_TOKEN) });
  const series = (await response.text()).split("\n");
  const reads = rules.flatMap(({ expr }) => [
    ...expr.matchAll(/(?:by \((\w+)\) \()?(swarmlord_\w+)(?:{(\w+)=)?/g),
  ]);
  const isReported = ([, grouping, name, filter]) =>
    series.some(
      (line) =>
        line.split(/[{ ]/)[0] === name &&
        [grouping, filter].every((label) => !label || line.includes(`${label}="`)),
    );
  expect(reads.length).toBeGreaterThan(5);
  expect(reads.filter((read) => !isReported(read)).map(([text]) => text)).toEqual([]);
});
