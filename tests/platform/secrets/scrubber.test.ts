import fc from "fast-check";
import { expect, test } from "vitest";
import { looksLikeName } from "../../../src/platform/secrets/guessable.js";
import { Scrubber } from "../../../src/platform/secrets/scrubber.js";
import { holds, madeOf } from "../../support/properties.js";

function knowing(value: string, name = "TOKEN") {
  const scrubber = new Scrubber();
  scrubber.learn(name, value);
  return scrubber;
}

const awkward = madeOf([..."ab9Z/+=&<>'\"\\% -_.\n", "é", "😀", "7f3kQ2"], 40);
const secret = fc.oneof(awkward, fc.string({ unit: "grapheme" })).map((text) => `k3y${text}Qx7z9`);
const json = (text) => JSON.stringify(text).slice(1, -1);
const hex = (number, digits) => number.toString(16).padStart(digits, "0");
const asUnits = (text) =>
  text
    .split("")
    .map((unit) => `\\u${hex(unit.charCodeAt(0), 4)}`)
    .join("");
const html = (names) => (text) => text.replace(/[&<>"'/]/g, (character) => names[character] ?? character);
const ENTITIES = { "&": "&amp;", "<": "&lt;", ">": "&gt;" };

/** Each follows the documented default of the function that it is named after. */
const ENCODERS = {
  nothing: (text) => text,
  "JSON.stringify": json,
  "JSON inside JSON": (text) => json(json(text)),
  "PHP's json_encode": (text) =>
    json(text)
      .replaceAll("/", "\\/")
      .replace(/[^ -~]/g, asUnits),
  "PHP's urlencode": (text) => String(new URLSearchParams({ "": text })).slice(1),
  "PHP's htmlspecialchars": html({ ...ENTITIES, '"': "&quot;", "'": "&#039;" }),
  "Go's json.Marshal": (text) => json(text).replace(/[<>&]/g, asUnits),
  "Go's html.EscapeString": html({ ...ENTITIES, '"': "&#34;", "'": "&#39;" }),
  "Python's html.escape": html({ ...ENTITIES, '"': "&quot;", "'": "&#x27;" }),
  "Python's urllib.parse.quote": (text) => encodeURIComponent(text).replaceAll("%2F", "/"),
  "Python's repr of bytes": (text) =>
    Buffer.from(text)
      .toString("latin1")
      .replace(/[\\']/g, "\\$&")
      .replace(/[^ -~]/g, (byte) => `\\x${hex(byte.charCodeAt(0), 2)}`),
  "a URL inside a URL": (text) => encodeURIComponent(encodeURIComponent(text)),
  "Python's shlex.quote": (text) => text.replaceAll("'", `'"'"'`),
  "JSON inside HTML": (text) => html({ ...ENTITIES, '"': "&quot;", "'": "&#x27;" })(json(text)),
  "a CSV cell": (text) => text.replaceAll('"', '""'),
  hexadecimal: (text) => Buffer.from(text).toString("hex"),
};

test.each(Object.entries(ENCODERS))("a secret is scrubbed when it is printed through %s", (_, encode) =>
  holds(secret, (value) => {
    expect(knowing(value).scrub(`got (${encode(value)}).`)).toBe("got ([secret TOKEN]).");
  }),
);

test.each(["#Kx9!mQ2$vL7", '"Kx9!mQ2', "/Kx9/mQ2/", "<Kx9!mQ2", "éKx9!mQ2", "\\Kx9!mQ2"])(
  "the escape of the first symbol of %s goes with it",
  (value) => {
    for (const [name, encode] of Object.entries(ENCODERS))
      expect(knowing(value).scrub(`(${encode(value)})`), name).toBe("([secret TOKEN])");
  },
);

test("a secret is scrubbed inside base64, at any alignment, in either alphabet, and across lines", () =>
  holds(
    secret,
    fc.string(),
    fc.string(),
    fc.constantFrom("base64", "base64url"),
    (value, before, after, alphabet) => {
      const encoded = Buffer.from(before + value + after)
        .toString(alphabet)
        .replace(/.{76}/g, "$&\n");
      const left = knowing(value)
        .scrub(encoded)
        .replace(/\[secret TOKEN\]|[\n=]/g, "");
      // Only the digits of its neighbours are left, one of which on each side holds a few of its bits.
      expect(left.length).toBeLessThanOrEqual(
        Math.ceil((before.length * 8) / 6) + Math.ceil((after.length * 8) / 6) + 2,
      );
    },
  ));

test("text without a secret comes back as it was, and JSON with one stays JSON", () =>
  holds(secret, fc.jsonValue(), (value, other) => {
    const scrubber = knowing(value);
    expect(scrubber.scrub(other)).toBe(other);
    expect(JSON.parse(scrubber.scrub(JSON.stringify({ other, value }))).value).toBe("[secret TOKEN]");
  }));

test("wherever a text is cut, split or still being written, no telling part of a secret is left", () =>
  holds(fc.stringMatching(/^[A-Z0-9]{12,40}$/), fc.nat(60), (value, at) => {
    const scrubber = knowing(value);
    const text = `it is ${value}, he said`;
    const parts = scrubber.scrubParts([text.slice(0, at), text.slice(at)]);
    for (const left of [scrubber.cut(text, at), scrubber.scrubStart(text.slice(0, at)), ...parts])
      expect(left.replace(/\[secret.*?(\]|$)/, "")).not.toMatch(/[A-Z0-9]{4}/);
  }));

test("a long secret is one mark, and the lines of a key are scrubbed alone too", () => {
  const lines = Array.from({ length: 900 }, (_, n) =>
    Buffer.from(`${n * 7919} of a private key, ${n}`).toString("base64"),
  );
  const scrubber = knowing(lines.join("\n"));
  expect(scrubber.scrub(`(${json(lines.join("\n"))})`)).toBe("([secret TOKEN])");
  expect(scrubber.scrub(`key: |\n  ${lines[5]}`)).toBe("key: |\n  [secret TOKEN]");
});

test.each([
  [
    "CRM_API_URL",
    "http://bot:hunter2hunter@crm.example/v1",
    "login hunter2hunter at crm.example/v1",
    "login [secret CRM_API_URL] at crm.example/v1",
  ],
  [
    "CRM_API_URL",
    "http://bot:password@crm.example",
    "password: bot:password@crm",
    "password: [secret CRM_API_URL]@crm",
  ],
  ["DB", "postgres://app:p%40ss-w0rd@db/app", "bad p@ss-w0rd", "bad [secret DB]"],
  ["DB", "Server=db;User Id=app;Password=Tr0ub4dor;", "tried Tr0ub4dor", "tried [secret DB]"],
  [
    "HOOK",
    "https://x.example/services/T01/B02/s3cr3t",
    "Cannot POST /services/T01/B02/s3cr3t",
    "Cannot POST [secret HOOK]",
  ],
  [
    "HOOK",
    "https://x.example/in?token=abc12345x",
    "bad token abc12345x at /in",
    "bad token [secret HOOK] at /in",
  ],
  ["HOOK", "https://x.example/t/Xk29fj38dkKd", "no Xk29fj38dkKd", "no [secret HOOK]"],
  ["HOOK", "https://x.example/?code=Xk29fj38dkKd", "no Xk29fj38dkKd", "no [secret HOOK]"],
  ["CRM_API_URL", "http://bot:Xk29fj/38dk#Kd@crm", "no Xk29fj/38dk#Kd", "no [secret CRM_API_URL]"],
  ["CRM_API_URL", "bot:Xk29fj38dkKd@crm:5432", "no Xk29fj38dkKd", "no [secret CRM_API_URL]"],
  ["CRM_API_URL", "http://crm:8080/people/kim@acme", "8080/people/kim", "8080/people/kim"],
  ["GCP", '{"private_key": "-----BEGIN KEY-----"}', "-----BEGIN CERTIFICATE", "-----BEGIN CERTIFICATE"],
  ["SHOP_URL", "https://shop.example/api/v1/orders", "see /api/v1/orders", "see /api/v1/orders"],
  ["AUTH", "Bearer a1b2c3d4e5f6g7h8i9j0k1", "token a1b2c3d4e5f6g7h8i9j0k1", "token [secret AUTH]"],
])("with %s=%s, %j becomes %j", (name, value, text, scrubbed) => {
  expect(knowing(value, name).scrub(text)).toBe(scrubbed);
});

test("only the fields that are named as structure are spared, and a sender's keys are text too", () => {
  const sent = { role: "assistant", body: { role: "assistant" } };
  expect(knowing("assistant").scrub(sent, { role: true })).toEqual({
    role: "assistant",
    body: { role: "[secret TOKEN]" },
  });
  expect(knowing("k3y-Qx7z9").scrub({ "k3y-Qx7z9": 1 })).toEqual({ "[secret TOKEN]": 1 });
  expect(knowing("repository").scrub({ repository: 1 })).toEqual({ repository: 1 });
});

test.each([
  ["production", true],
  ["us-east-1", true],
  ["acme/widgets", true],
  ["C0123ABCDEF", true],
  ...["acme-corp/my-widgets", "help@acme.test", "api.acme.test", "America/New_York"].map((name) => [
    name,
    true,
  ]),
  ...["gpt-4o-mini", "Acme Corp Ltd", "производство"].map((name) => [name, true]),
  ["hunter2hunter", false],
  ["xoxb-1234-abcd-efgh", false],
  ["correct horse battery", false],
])("%s could be ordinary text: %s", (value, isOrdinary) => {
  expect(looksLikeName(value)).toBe(isOrdinary);
});

test.each(['"', "'", "\\", '\\"a', "&amp;", "%25", " \n'"])(
  "a near miss of a secret made of %j ends",
  (piece) => {
    const start = piece.repeat(60);
    for (const text of [start.repeat(3), json(start).repeat(3)])
      expect(knowing(`${start}z`).scrub(text)).toBe(text);
  },
);
