import fc from "fast-check";
import { test } from "vitest";
import { InputError } from "../../src/plugin/index.js";

// `npm test` makes a short run with one fixed seed. `npm run fuzz` makes a long one with a new seed.
const seed = Number(process.env.FUZZ_SEED ?? 20_262);
const numRuns = Number(process.env.FUZZ_RUNS ?? 150);

/** A test that tries `check` on generated inputs, and says how to replay a failure. */
export function fuzz(name: string, input: fc.Arbitrary<unknown>, check: (given) => unknown) {
  test(name, async () => {
    const property = fc.asyncProperty(input, async (given) => void (await check(given)));
    await fc.assert(property, { seed, numRuns }).catch((error) => {
      error.message += `\nReplay it with: FUZZ_SEED=${seed} FUZZ_RUNS=${numRuns} npm run fuzz`;
      throw error;
    });
  });
}

/** What `parse` gives, or undefined if it refuses its input in the one way that a parser may. */
export async function orRefused(parse: () => unknown) {
  try {
    return await parse();
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
  }
}

/** The texts, with a few stretches deleted or replaced. */
export function damaged(texts: fc.Arbitrary<string>) {
  const splice = fc.tuple(
    fc.nat(),
    fc.nat(4),
    fc.constantFrom(...'{}[]",:\\%&=\0\n', "", "\ud800", "/*", "//"),
  );
  return fc.tuple(texts, fc.array(splice, { maxLength: 3 })).map(([text, splices]) =>
    splices.reduce((whole, [place, length, piece]) => {
      const at = place % (whole.length + 1);
      return whole.slice(0, at) + piece + whole.slice(at + length);
    }, text),
  );
}

/** The documents, each with one of its values, at any depth, swapped for another. */
export function mutated(documents: unknown[]) {
  const placesIn = (value) =>
    value && typeof value === "object"
      ? Object.keys(value).flatMap((key) => [[value, key], ...placesIn(value[key])])
      : [];
  const odd = fc.constantFrom(
    undefined,
    null,
    "",
    "__proto__",
    "constructor",
    "\0",
    "\ud800",
    -1,
    1e308,
    [],
    {},
  );
  return fc
    .tuple(fc.constantFrom(...documents), fc.nat(), fc.oneof(odd, fc.jsonValue({ maxDepth: 2 })))
    .map(([document, place, value]) => {
      const copy = structuredClone(document);
      const places = placesIn(copy);
      const [parent = {}, key] = places[place % places.length] ?? [];
      parent[key] = value;
      return copy;
    });
}
