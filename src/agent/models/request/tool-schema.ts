// A tool's schema comes from whoever wrote the tool, and each vendor takes only a part of JSON Schema. A fitted schema
// may allow more than the tool does. The tool still checks its input, and the model is told what was wrong.

import type { JSONSchema7 } from "@ai-sdk/provider";

type Schema = Record<string, unknown>;

const MOST_PARTS = 3000;
const MOST_DEPTH = 40;
const SCHEMA_MAPS = ["properties", "$defs", "definitions"];
const SCHEMA_LISTS = ["anyOf", "oneOf", "allOf"];
const NOT_AT_THE_ROOT = [...SCHEMA_LISTS, "$ref", "not", "enum", "const"];

/** The schema cannot be fitted, so its tool has to be left out. */
export class UnfitSchema extends Error {}

function isSchema(value: unknown): value is Schema {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

function listOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}

function without(schema: Schema, keys: string[]): Schema {
  return Object.fromEntries(Object.entries(schema).filter(([key]) => !keys.includes(key)));
}

function withNote(schema: Schema, note: string): Schema {
  return { ...schema, description: [schema.description, note].filter(Boolean).join(" ") };
}

/** What a reference within the same document points to. */
function referredTo(root: Schema, reference: unknown): Schema | undefined {
  const [start, ...path] = String(reference).split("/");
  const keys = path.map((key) => key.replaceAll("~1", "/").replaceAll("~0", "~"));
  const found = keys.reduce<unknown>(
    (node, key) => (Object.hasOwn(node ?? {}, key) ? (node as Schema)[key] : undefined),
    root,
  );
  return start === "#" && isSchema(found) ? found : undefined;
}

/** Gemini takes a list of values only if they are all of the schema's own type. */
function withPlainValues(schema: Schema): Schema {
  const values = "const" in schema ? [schema.const] : schema.enum;
  if (values === undefined) return schema;
  const types = [schema.type ?? []].flat();
  const allows = (type: string): boolean => types.length === 0 || types.includes(type);
  const given = listOf(values).filter((value) => value !== null || !allows("null"));
  const isPlain = (value: unknown): boolean =>
    typeof value === typeof given[0] &&
    typeof value !== "object" &&
    (allows(typeof value) || (allows("integer") && Number.isInteger(value)));
  if (given.length > 0 && given.every(isPlain)) return schema;
  return withNote(without(schema, ["enum", "const"]), `One of: ${JSON.stringify(values)}.`);
}

class Fitter {
  private parts = 0;

  constructor(
    private readonly root: Schema,
    private readonly isForGemini: boolean,
  ) {}

  /** Anthropic, OpenAI and Google all want one plain object at the root, so its alternatives are merged into one. */
  flattened(given: unknown, depth = 0): Schema {
    this.count(depth);
    if (!isSchema(given)) return {};
    const node = { ...referredTo(this.root, given.$ref), ...given };
    if (!NOT_AT_THE_ROOT.some((key) => key in node)) return node;
    const [anyOf = [], oneOf = [], allOf = []] = SCHEMA_LISTS.map((key) =>
      listOf(node[key]).map((part) => this.flattened(part, depth + 1)),
    );
    const choices = [...anyOf, ...oneOf];

    const byName = new Map<string, Map<string, unknown>>();
    for (const { properties } of [node, ...allOf, ...choices])
      for (const [name, schema] of Object.entries(isSchema(properties) ? properties : {}))
        byName.set(name, (byName.get(name) ?? new Map()).set(JSON.stringify(schema), schema));
    const properties = [...byName].map(([name, kinds]) => [
      name,
      kinds.size > 1 ? { anyOf: [...kinds.values()] } : [...kinds.values()][0],
    ]);
    const sets = choices.map(({ required }) => listOf(required));
    const inEvery = sets[0]?.filter((name) => sets.every((set) => set.includes(name))) ?? [];
    const required = [...new Set([...[node, ...allOf].flatMap((part) => listOf(part.required)), ...inEvery])];
    const merged = {
      ...without(node, NOT_AT_THE_ROOT),
      type: "object",
      properties: Object.fromEntries(properties),
      required,
    };
    return sets.some((set) => set.length > inEvery.length)
      ? withNote(
          merged,
          `Give one of these sets of arguments: ${sets.map((set) => `(${set.join(", ")})`).join(" or ")}.`,
        )
      : merged;
  }

  /** `open` are the references that are being written out, of which a further copy would never end. */
  fitted(given: unknown, open: unknown[] = [], depth = 0): Schema {
    this.count(depth);
    if (!isSchema(given)) return {};
    if ("$ref" in given) {
      const target = open.includes(given.$ref) ? { type: "object" } : referredTo(this.root, given.$ref);
      // Only definitions are sure to stay where a reference expects them.
      const mayStay =
        !this.isForGemini && target && /^#($|\/(\$defs|definitions)\/[^/]+$)/.test(String(given.$ref));
      if (!mayStay)
        return this.fitted({ ...target, ...without(given, ["$ref"]) }, [...open, given.$ref], depth + 1);
    }
    const inner = (part: unknown): Schema => this.fitted(part, open, depth + 1);
    const node = without(given, this.isForGemini ? ["$defs", "definitions"] : []);
    for (const key of SCHEMA_MAPS)
      if (isSchema(node[key]))
        node[key] = Object.fromEntries(Object.entries(node[key]).map(([name, part]) => [name, inner(part)]));
    for (const key of SCHEMA_LISTS) if (key in node) node[key] = listOf(node[key]).map(inner);
    if (isSchema(node.additionalProperties)) node.additionalProperties = inner(node.additionalProperties);
    if ("items" in node || [node.type].flat().includes("array")) {
      // Vendors take no tuples, and no list that does not say what it holds.
      const tuple = listOf(node.prefixItems ?? node.items);
      const items = inner(tuple.length > 0 ? { anyOf: tuple } : node.items);
      node.items = this.isForGemini && Object.keys(items).length === 0 ? { type: "string" } : items;
    }
    // Old drafts write `required: true` on the property itself.
    if (!Array.isArray(node.required)) delete node.required;
    else if (this.isForGemini)
      node.required = node.required.filter((name) => Object.hasOwn(node.properties ?? {}, name));
    return this.isForGemini ? withPlainValues(node) : node;
  }

  private count(depth: number): void {
    if (depth > MOST_DEPTH || ++this.parts > MOST_PARTS)
      throw new UnfitSchema(`its schema has more than ${MOST_PARTS} parts or ${MOST_DEPTH} levels`);
  }
}

/** Throws an `UnfitSchema` if it is too large. A schema that every vendor takes comes back as it was. */
export function fitSchema(schema: JSONSchema7, isForGemini: boolean): JSONSchema7 {
  const fitter = new Fitter(schema as Schema, isForGemini);
  const root = fitter.fitted(fitter.flattened(schema));
  return (root.type ?? "object") === "object"
    ? { ...root, type: "object", properties: (root.properties ?? {}) as JSONSchema7["properties"] }
    : root;
}
