import { distance } from "fastest-levenshtein";
import type { FixtureFile } from "../fixtures/files.js";
import { InputError } from "../plugin/errors.js";

export function pickFixture(files: FixtureFile[], wanted: string): FixtureFile {
  const found = files.find(({ provider, name }) => [name, `${provider}/${name}`].includes(wanted));
  if (found) return found;
  const nearest = [...new Set(files.map(({ name }) => name))].sort(
    (a, b) => distance(a, wanted) - distance(b, wanted),
  );
  throw new InputError(
    `There is no fixture "${wanted}". The nearest are: ${nearest.slice(0, 3).join(", ")}.`,
  );
}
