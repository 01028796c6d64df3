import { Liquid, type Template, toValue } from "liquidjs";
import { LRUCache } from "lru-cache";
import { disarmBroadcasts, InputError, messageOf, type Variables } from "../../plugin/index.js";

function print(value: unknown): string {
  const plain: unknown = toValue(value);
  if (plain === undefined || plain === null) return "";
  return typeof plain === "object" ? JSON.stringify(plain) : String(plain);
}

function engine(outputEscape: (value: unknown) => string): Liquid {
  const created = new Liquid({
    strictFilters: true,
    ownPropertyOnly: true,
    outputEscape,
    timezoneOffset: 0,
    dateFormat: "%Y-%m-%dT%H:%M:%S%:z",
    renderLimit: 1000,
    memoryLimit: 100_000_000,
    templates: {},
  });
  // These tags read other files. Without them, using one is a deploy error.
  for (const tag of ["include", "render", "layout"]) delete created.tags[tag];
  const json = (value: unknown, indent?: number): string =>
    JSON.stringify(toValue(value) ?? null, null, indent);
  created.registerFilter("json", { raw: true, handler: json });
  return created;
}

const liquid = engine(print);
/** For templates that are JSON text. A value cannot end the string that it is printed in. */
const jsonLiquid = engine((value) => JSON.stringify(print(value)).slice(1, -1));

const parsed = new LRUCache<string, Template[]>({ max: 2000, memoMethod: (source) => liquid.parse(source) });

/** Headers are stored in lower case, and people write them in any. */
function scopeOf(variables: Variables): Variables {
  if (!variables.headers) return variables;
  const lower = (key: string | symbol): string | symbol =>
    typeof key === "string" ? key.toLowerCase() : key;
  const headers = new Proxy(variables.headers as object, {
    get: (target, key) => Reflect.get(target, lower(key)),
    getOwnPropertyDescriptor: (target, key) => Reflect.getOwnPropertyDescriptor(target, lower(key)),
  });
  return { ...variables, headers };
}

/** Fills a template. Values are never rendered again, so braces in a person's text stay text. */
export function render(template: string, variables: Variables): string {
  if (!template.includes("{")) return template;
  try {
    return String(liquid.renderSync(parsed.memo(template), scopeOf(variables)));
  } catch (error) {
    throw new InputError(`A template could not be rendered: ${messageOf(error)}`);
  }
}

export type DocumentTemplate = string | Record<string, unknown>;

/** An object is rendered leaf by leaf, and text that spells one is rendered as JSON. Other text stays text. */
export function renderDocument(template: DocumentTemplate, given: Variables): string | object {
  if (typeof template === "string" && !/^\s*\{\s*"/.test(template)) return render(template, given);
  // The receiver may be a chat, and only the template's own text may ping it.
  const variables = mapStrings(given, disarmBroadcasts);
  if (typeof template !== "string") return mapStrings(template, (leaf) => render(leaf, variables));
  try {
    return JSON.parse(jsonLiquid.parseAndRenderSync(template, scopeOf(variables)));
  } catch (error) {
    throw new InputError(
      `A template did not render to JSON (${messageOf(error)}). Put values in quotes, or use the json filter.`,
    );
  }
}

/** A condition as a template: it prints "true" when it holds. It may be written bare or in braces. */
export function conditionTemplate(condition: string): string {
  if (condition.includes("{%")) return condition;
  const expression = /^\s*\{\{(.*)\}\}\s*$/s.exec(condition)?.[1] ?? condition;
  return `{% if ${expression} %}true{% endif %}`;
}

export function holds(condition: string, variables: Variables): boolean {
  return !["", "false"].includes(render(conditionTemplate(condition), variables).trim());
}

/** The variables that a template reads, each as its path. Throws if the template is not valid Liquid. */
export function variablesIn(template: string): unknown[][] {
  return liquid.globalVariableSegmentsSync(parsed.memo(template), { partials: false });
}

/** Applies `change` to every string in a JSON value. */
export function mapStrings<T>(
  value: T,
  change: (text: string, path: PropertyKey[]) => string,
  path: PropertyKey[] = [],
): T {
  if (typeof value === "string") return change(value, path) as T;
  if (Array.isArray(value))
    return value.map((item, index) => mapStrings(item, change, [...path, index])) as T;
  if (value === null || typeof value !== "object" || value instanceof Uint8Array) return value;
  const entries = Object.entries(value).map(([key, item]) => [key, mapStrings(item, change, [...path, key])]);
  return Object.fromEntries(entries) as T;
}

/** The paths of the variables that the templates in a JSON value read. */
export function variablesInAll(value: unknown): unknown[][] {
  const paths: unknown[][] = [];
  mapStrings(value, (text) => {
    if (text.includes("{")) paths.push(...variablesIn(text));
    return text;
  });
  return paths;
}

export function secretsIn(value: unknown): string[] {
  const names = variablesInAll(value).flatMap(([root, name]) => (root === "secrets" ? [String(name)] : []));
  return [...new Set(names)];
}
