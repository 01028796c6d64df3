import { Liquid, type Template, toValue } from "liquidjs";
import { LRUCache } from "lru-cache";
import { InputError, messageOf, type Variables } from "../plugin/index.js";

function print(value: unknown): string {
  const plain: unknown = toValue(value);
  if (plain === undefined || plain === null) return "";
  return typeof plain === "object" ? JSON.stringify(plain) : String(plain);
}

const liquid = new Liquid({
  strictFilters: true,
  ownPropertyOnly: true,
  outputEscape: print,
  timezoneOffset: 0,
  dateFormat: "%Y-%m-%dT%H:%M:%S%:z",
  renderLimit: 1000,
  memoryLimit: 100_000_000,
  templates: {},
});
// These tags read other files. Without them, using one is a deploy error.
for (const tag of ["include", "render", "layout"]) delete liquid.tags[tag];

const parsed = new LRUCache<string, Template[]>({ max: 2000, memoMethod: (source) => liquid.parse(source) });

/** Fills a template. Values are never rendered again, so braces in a person's text stay text. */
export function render(template: string, variables: Variables): string {
  if (!template.includes("{")) return template;
  try {
    return String(liquid.renderSync(parsed.memo(template), variables));
  } catch (error) {
    throw new InputError(`A template could not be rendered: ${messageOf(error)}`);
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
