import fc from "fast-check";

/** Checks a property on generated inputs, which are the same on every run. */
export const holds = (...given) => fc.assert(fc.property(...given), { seed: 20_262, numRuns: 200 });

/** Texts that are put together from these pieces. */
export const madeOf = (pieces: string[], maxLength = 200) =>
  fc.array(fc.constantFrom(...pieces), { maxLength, size: "max" }).map((parts) => parts.join(""));
