import { ExactNumber, parseExactJson } from "../../plugin/exact-json.js";
import { disarmBroadcasts, InputError, messageOf, type Variables } from "../../plugin/index.js";
import { evaluate, joined, type Place, printedBy, renderPieces, variablesIn } from "./template-engine.js";
import { renderJsonText } from "./template-json.js";
import { Budget } from "./template-limits.js";

const PLAIN_TEXT: Place = {
  print: (expression, context) => [
    { text: printedBy(expression, evaluate(expression, context)), kind: "value" },
  ],
};

/** Fills a template. Values are never rendered again, so braces in a person's text stay text. */
export function render(template: string, variables: Variables): string {
  return renderText(template, variables);
}

function renderText(template: string, variables: Variables, budget?: Budget): string {
  return template.includes("{") ? joined(renderPieces(template, variables, PLAIN_TEXT, budget)) : template;
}

const DISARMED_STRINGS = 100_000;

/** An event may hold a million short strings. Few could be a broadcast, and only those cost much. */
function disarmedCopy(value: object): object {
  let count = 0;
  return mapStrings(value, (text) => {
    if (!/[<@].{4}/.test(text)) return text;
    if (++count > DISARMED_STRINGS)
      throw new Error(
        `a value passed the limit of ${DISARMED_STRINGS} strings with < or @ in them. Print a part of it`,
      );
    return disarmBroadcasts(text);
  });
}

const disarmedViews = new WeakMap<object, object>();

/** Disarms each string as it is read, so that a template pays only for the part of an event that it uses. */
function disarmed<T>(value: T): T {
  if (typeof value === "string") return disarmBroadcasts(value) as T;
  if (value === null || typeof value !== "object" || value instanceof ExactNumber) return value;
  const view =
    disarmedViews.get(value) ??
    new Proxy(value, {
      // JSON.stringify is much faster on a copy than through a proxy.
      get: (target, key) =>
        key === "toJSON" ? () => disarmedCopy(target) : disarmed(Reflect.get(target, key)),
    });
  disarmedViews.set(value, view);
  return view as T;
}

export type DocumentTemplate = string | Record<string, unknown>;

/** An object is rendered leaf by leaf, and text that spells one is rendered as JSON. Other text stays text. */
export function renderDocument(template: DocumentTemplate, given: Variables): string | object {
  if (typeof template === "string" && !/^\s*\{\s*"/.test(template)) return render(template, given);
  // The receiver may be a chat, and only the template's own text may ping it.
  const variables = disarmed(given);
  if (typeof template !== "string") {
    const budget = new Budget();
    return mapStrings(template, (leaf) => renderText(leaf, variables, budget));
  }
  const text = renderJsonText(template, variables);
  try {
    return parseExactJson(text) as object;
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

/** Applies `change` to every string in a JSON value. The walk reuses one array for the path, so copy it to keep it. */
export function mapStrings<T>(
  value: T,
  change: (text: string, path: PropertyKey[]) => string,
  start: PropertyKey[] = [],
): T {
  const path = [...start];
  const below = (item: unknown, key: PropertyKey): unknown => {
    path.push(key);
    const changed = walk(item);
    path.pop();
    return changed;
  };
  const walk = (item: unknown): unknown => {
    if (typeof item === "string") return change(item, path);
    if (
      item === null ||
      typeof item !== "object" ||
      item instanceof Uint8Array ||
      item instanceof ExactNumber
    )
      return item;
    if (Array.isArray(item)) return item.map(below);
    // Spreading makes "__proto__" an ordinary key of the copy, which can then be assigned.
    const copy: Record<string, unknown> = { ...item };
    for (const key of Object.keys(copy)) copy[key] = below(copy[key], key);
    return copy;
  };
  return walk(value) as T;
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
