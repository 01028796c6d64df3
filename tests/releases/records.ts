// What each release promised is kept in a folder of its own, as text with one fact on each line.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";

export const RELEASES = readdirSync(import.meta.dirname).filter((name) => /^\d+\.\d+\.\d+$/.test(name));

export const releasePath = (release: string, ...parts: string[]) =>
  join(import.meta.dirname, release, ...parts);

export const readFacts = (release: string, file: string) =>
  readFileSync(releasePath(release, file), "utf8").trimEnd().split("\n");

export const fact = (subject: string, what: string) => `${subject} | ${what}`;

export const subjectOf = (line: string) => line.slice(0, line.indexOf(" | "));
const BOUND = /^(.* \| needs \w+ (at least|at most)) (\S+)$/;

const CHOICES = /^(.* \| needs to match \^\()([\w|-]+)(\).*)$/;

/** The same pattern, with all of the words that it began with and perhaps more. */
function hasMoreChoices(demand: string, earlier: string) {
  const [, start, choices, end] = CHOICES.exec(demand) ?? [];
  const [, earlierStart, earlierChoices, earlierEnd] = CHOICES.exec(earlier) ?? [];
  if (!start || start !== earlierStart || end !== earlierEnd) return false;
  return earlierChoices.split("|").every((choice) => choices.split("|").includes(choice));
}

function isLooserThan(demand: string, earlier: string) {
  if (hasMoreChoices(demand, earlier)) return true;
  const [, what, direction, limit] = BOUND.exec(demand) ?? [];
  const [, earlierWhat, , earlierLimit] = BOUND.exec(earlier) ?? [];
  if (!what || what !== earlierWhat) return false;
  return direction === "at most" ? +limit > +earlierLimit : +limit < +earlierLimit;
}

/**
 * How today's facts break a release's. Most facts are promises, which must all still hold. A fact that starts with
 * "needs" is a demand on the user: it may go, but nothing that was released may gain one.
 */
export function breaks(released: string[], today: string[]) {
  const isDemand = (line: string) => line.includes(" | needs ");
  const [before, now] = [new Set(released), new Set(today)];
  const subjects = new Set(released.map(subjectOf));
  const gone = released.filter((line) => !isDemand(line) && !now.has(line));
  const demanded = today
    .filter((line) => isDemand(line) && subjects.has(subjectOf(line)) && !before.has(line))
    .filter((line) => !released.some((earlier) => isLooserThan(line, earlier)));
  return [...gone.map((line) => `no longer: ${line}`), ...demanded.map((line) => `newly: ${line}`)];
}
