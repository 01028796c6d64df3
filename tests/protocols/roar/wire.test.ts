import fc from "fast-check";
import { expect, test } from "vitest";
import { canonical, parseExactly } from "../../../src/protocols/roar/canonical.js";
import { hmacSignature } from "../../../src/protocols/roar/envelope.js";
import { keyInDocument } from "../../../src/protocols/roar/trust.js";
import { conformanceFile, needsConformance } from "../../support/roar.js";

const seeded = { seed: 20_261, numRuns: 500 };
const rewritten = (text: string) => canonical(parseExactly(text));

test.for(["signature", "signature-nested", "signature-unicode"])(
  "reproduces the %s fixture byte for byte",
  (name, context) => {
    needsConformance(context);
    const { inputs, secret, canonical_json, expected_signature } = parseExactly(
      conformanceFile(`golden/${name}.json`),
    );
    expect(canonical(inputs)).toBe(canonical_json);
    expect(hmacSignature(secret, canonical(inputs))).toBe(expected_signature);
  },
);

test("numbers are written as Python writes them", () => {
  expect(rewritten("[3,3.0,3e0,-0.0,-0,0.0001,0.00001,1e15,1e16,1.5E300,12345678901234567890123,0.10]")).toBe(
    "[3, 3.0, 3.0, -0.0, 0, 0.0001, 1e-05, 1000000000000000.0, 1e+16, 1.5e+300, 12345678901234567890123, 0.1]",
  );
});

test("an integer of any size stays exact, and never equals its float", () => {
  fc.assert(
    fc.property(fc.bigInt(), (integer) => {
      expect(rewritten(`${integer}`)).toBe(`${integer}`);
      expect(rewritten(`${integer}.0`)).toMatch(/[.e]/);
    }),
    seeded,
  );
});

test("a float keeps its value, in one spelling", () => {
  fc.assert(
    fc.property(
      fc.double({ noNaN: true, noDefaultInfinity: true }).filter((value) => value !== 0),
      (value) => {
        const text = rewritten(value.toExponential());
        expect(Number(text)).toBe(value);
        expect(text).toBe(rewritten(value.toExponential(20)));
        expect(/e[+-]\d\d/.test(text)).toBe(Math.abs(value) < 1e-4 || Math.abs(value) >= 1e16);
      },
    ),
    seeded,
  );
});

test("any text becomes ASCII and reads back the same", () => {
  fc.assert(
    fc.property(fc.string({ unit: "binary" }), (text) => {
      expect(canonical(text)).toMatch(/^[ -~]*$/);
      expect(JSON.parse(canonical(text))).toBe(text);
    }),
    seeded,
  );
});

test("keys are in the order of their code points, whatever order they came in", () => {
  const key = fc.oneof(
    fc.string({ unit: "binary", maxLength: 3 }),
    fc.nat(200).map(String),
    fc.constantFrom("😀", "\uffff"),
  );
  fc.assert(
    fc.property(fc.uniqueArray(key), (keys) => {
      const expected = keys
        .toSorted((a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b)))
        .map((each) => `${canonical(each)}: null`);
      expect(rewritten(`{${keys.map((each) => `${JSON.stringify(each)}:null`)}}`)).toBe(
        `{${expected.join(", ")}}`,
      );
    }),
    seeded,
  );
});

test("nothing can hide from a signature under __proto__", () => {
  expect(() => parseExactly('{"__proto__": {"task": "x"}}')).toThrow("__proto__");
});

test("a did:web document gives its key only for its own DID", () => {
  const document = {
    id: "did:web:a.example",
    verificationMethod: [{ publicKeyJwk: { crv: "Ed25519", x: "AQID" } }],
  };
  expect([
    keyInDocument("did:web:a.example", document),
    keyInDocument("did:web:b.example", document),
  ]).toEqual(["010203", undefined]);
});
