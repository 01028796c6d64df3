// Config keys, settings and admin routes as facts.
import { readdirSync, readFileSync } from "node:fs";
import { z } from "zod";
import { builtInPlugins } from "../../../plugins/index.js";
import { fixtureJsonSchema } from "../../../src/fixtures/index.js";
import { agentJsonSchema } from "../../../src/platform/config/agent-schema.js";
import { serverConfig } from "../../../src/platform/config/server-config.js";
import { resolveSettings } from "../../../src/platform/config/settings.js";
import { packagePath } from "../../../src/plugin/package-files.js";
import { fact } from "../records.js";

const BOUNDS = {
  minimum: "value at least",
  exclusiveMinimum: "above at least",
  maximum: "value at most",
  minLength: "length at least",
  maxLength: "length at most",
  minItems: "items at least",
  maxItems: "items at most",
};

/** An alternative is named by the fixed words that it requires, such as its provider, so that order does not matter. */
function tagOf({ properties = {}, required = [] }) {
  const words = required.flatMap((key) => properties[key]?.const ?? []);
  return words.length > 0 ? `{${words.join(" ")}}` : "";
}

/** What a JSON Schema accepts and demands. */
function* schemaFacts(subject: string, given, root = given, opened = []) {
  if (opened.includes(given.$ref)) return;
  const target = given.$ref
    ?.split("/")
    .slice(1)
    .reduce((inner, key) => inner[key], root);
  const schema = { ...target, ...given };
  const inner = (path, child) => schemaFacts(subject + path, child, root, [...opened, given.$ref ?? ""]);

  if ("default" in schema) yield fact(subject, `defaults to ${JSON.stringify(schema.default)}`);
  const words = schema.enum ?? ("const" in schema ? [schema.const] : undefined);
  const alternatives = schema.anyOf ?? schema.oneOf ?? schema.allOf;
  for (const word of words ?? []) yield fact(subject, `accepts ${JSON.stringify(word)}`);
  if (!words && !alternatives) yield fact(subject, `accepts ${schema.type ?? "anything"}`);
  for (const alternative of alternatives ?? []) yield* inner(tagOf(alternative), alternative);
  for (const [key, bound] of Object.entries(BOUNDS))
    if (key in schema) yield fact(subject, `needs ${bound} ${schema[key]}`);
  if (schema.pattern) yield fact(subject, `needs to match ${schema.pattern}`);
  for (const key of schema.required ?? []) yield fact(subject, `needs ${key}`);
  for (const [key, child] of Object.entries(schema.properties ?? {})) yield* inner(`.${key}`, child);
  if (schema.additionalProperties) yield* inner(".*", schema.additionalProperties);
  if (schema.items) yield* inner("[]", schema.items);
}

export function* configFacts() {
  yield* schemaFacts("agent", agentJsonSchema(builtInPlugins));
  yield* schemaFacts("fixture", fixtureJsonSchema());
  yield* schemaFacts("server", z.toJSONSchema(serverConfig, { io: "input" }));
}

const FIXED = {
  SWARMLORD_HOME: "/home-folder",
  SWARMLORD_TOKEN: "token",
  SWARMLORD_SECRET_KEY: "k".repeat(32),
};
const SAMPLES = {
  DATABASE_URL: "postgres://user@host/database",
  HOST: "0.0.0.0",
  PORT: "9000",
  SWARMLORD_HOME: "/another-folder",
  SWARMLORD_TOKEN: "another-token",
  SWARMLORD_SECRET_KEY: "s".repeat(32),
  SWARMLORD_PUBLIC_URL: "https://gateway.example/",
  SWARMLORD_MODEL: "ollama/llama3",
  SWARMLORD_CONCURRENCY: "7",
  SWARMLORD_ALLOW_PRIVATE_URLS: "One.example, two.example:81",
  SWARMLORD_LOG_LEVEL: "debug",
};

function leaves(value, path = "") {
  if (value === null || typeof value !== "object" || Array.isArray(value))
    return [[path, JSON.stringify(value)]];
  return Object.entries(value).flatMap(([key, inner]) => leaves(inner, path ? `${path}.${key}` : key));
}

/** Base URLs and tools' keys are read where they are used, so they are found by their names in the source. */
function namesInCode() {
  const files = ["src", "plugins"]
    .flatMap((folder) =>
      readdirSync(packagePath(folder), { recursive: true }).map((path) => packagePath(folder, path)),
    )
    .filter((path) => /(?<!\.test)\.ts$/.test(path));
  const read =
    /(?:"|env\.|, |^\s+)(?!API_KEY|BASE_URL)([A-Z][A-Z\d_]+_(?:URL|KEY|TOKEN|SECRET|ENDPOINT))(?:"|\b(?!\s*=))/gm;
  return files.flatMap((path) => [...readFileSync(path, "utf8").matchAll(read)].map(([, name]) => name));
}

export function* settingFacts() {
  const usual = new Map(leaves(resolveSettings(FIXED)));
  for (const [path, value] of usual) if (value) yield fact(`setting ${path}`, `defaults to ${value}`);
  for (const [name, sample] of Object.entries(SAMPLES))
    for (const [path, value] of leaves(resolveSettings({ ...FIXED, [name]: sample })))
      if (usual.get(path) !== value) yield fact(name, `set to ${sample} makes ${path} ${value}`);
  for (const { name: provider, secrets } of builtInPlugins)
    for (const [name, { optional }] of Object.entries(secrets)) {
      yield fact(`provider ${provider}`, `reads ${name}`);
      if (!optional) yield fact(`provider ${provider}`, `needs ${name}`);
    }
  for (const name of namesInCode()) yield fact(name, "is read");
}

export function* routeFacts({ paths }) {
  for (const [path, operations] of Object.entries(paths))
    for (const [method, { parameters, requestBody }] of Object.entries(operations)) {
      const subject = `${method.toUpperCase()} ${path.replace(/\{\w+\}/g, "{}")}`;
      yield fact(subject, "is a route");
      for (const { name, required, schema } of parameters.filter((parameter) => parameter.in === "query")) {
        yield* schemaFacts(`${subject} ?${name}`, schema);
        if (required) yield fact(subject, `needs ?${name}`);
      }
      if (requestBody) yield* schemaFacts(`${subject} body`, requestBody.content["application/json"].schema);
    }
}
