import type { AgentConfig } from "../../platform/config/agent-schema.js";
import { renderUrl } from "../../platform/config/template-url.js";
import { mapStrings, render, secretsIn, variablesInAll } from "../../platform/config/templates.js";
import { everyOutput } from "../../platform/config/triggers.js";
import { valueAt } from "../../platform/net/parse-json.js";
import { looksLikeName } from "../../platform/secrets/guessable.js";
import type { Secrets } from "../../platform/secrets/index.js";
import type { Variables } from "../../plugin/index.js";
import type { DeferredConfig } from "../records/deliveries.js";

/** A key of any plugin's config that holds a URL or a list of them, such as `url`, `media_url` or `imageUrls`. */
const URL_KEY = /(^|_)ur[li]s?$|[a-z]U(r[li]|R[LI])s?$/;

const PRINTED_VARIABLE = /\{\{-?\s*([\w.]+)/g;
const PLACE_KEY = /^(channel|thread_ts|to|from|group_id|repo|number|issue)$/;

/** Whether a key of an output's config says where a message goes. */
export function isAddressKey(key: string): boolean {
  return PLACE_KEY.test(key) || URL_KEY.test(key);
}

/**
 * The values of an event from which the agent's outputs take their addresses. One that begins an address is one.
 * Further on only a name is, such as "acme/widgets", and never in a query: the rest may be any text that a sender wrote.
 */
export function addressesReadBy(config: AgentConfig | undefined, variables: Variables): string[] {
  const templates = (config ? everyOutput(config) : []).flatMap((output) =>
    Object.entries(output.config).flatMap(([key, template]) => (isAddressKey(key) ? template : [])),
  );
  return templates.flatMap((template) =>
    [...(String(template).split("?", 1)[0] ?? "").matchAll(PRINTED_VARIABLE)].flatMap(
      ({ 1: path = "", index }) => {
        const value = valueAt(variables, path);
        return typeof value === "string" && (index === 0 ? !/\s/.test(value) : looksLikeName(value))
          ? value
          : [];
      },
    ),
  );
}

function renderAll<T>(templates: T, variables: Variables): T {
  return mapStrings(templates, (template, path) => {
    const isUrl =
      path[0] !== "headers" && URL_KEY.test(path.findLast((key) => typeof key === "string") ?? "");
    return (isUrl ? renderUrl : render)(template, variables);
  });
}

/** Whether an event could choose this URL's host: a variable other than a secret comes before the end of the host. */
function isSteerable(template: string): boolean {
  const fixed = template
    .trim()
    .replace(/\{\{\s*secrets\.\w+\s*\}\}/g, (_, at: number) => (at === 0 ? "https://host" : "x"));
  return /\{[{%]/.test(fixed) && !/^https?:\/\/[^/?#{]+[/?]/.test(fixed);
}

/** Renders what can be stored, and keeps as templates the values that hold secrets. */
export function deferSecrets(config: Record<string, unknown>, variables: Variables): DeferredConfig {
  const entries = Object.entries(config);
  const needsSecret = ([, value]: [string, unknown]): boolean => secretsIn(value).length > 0;
  const templates = Object.fromEntries(entries.filter(needsSecret));
  const used = variablesInAll(templates).map(([root]) => String(root));
  return {
    rendered: renderAll(Object.fromEntries(entries.filter((entry) => !needsSecret(entry))), variables),
    templates,
    steeredByEvent: entries
      .filter(([, value]) => typeof value === "string" && isSteerable(value))
      .map(([key]) => key),
    variables: Object.fromEntries(Object.entries(variables).filter(([name]) => used.includes(name))),
  };
}

/** The whole config, with today's secrets. A value that rendered blank counts as left out. */
export function resolveConfig(deferred: DeferredConfig | null, secrets: Secrets): Record<string, unknown> {
  if (!deferred) return {};
  const variables = { ...deferred.variables, secrets: secrets.require(secretsIn(deferred.templates)) };
  const entries = Object.entries({ ...deferred.rendered, ...renderAll(deferred.templates, variables) });
  return Object.fromEntries(entries.filter(([, value]) => value !== ""));
}
