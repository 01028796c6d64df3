import { z } from "zod";
import { messageOf } from "../../plugin/index.js";
import { didYouMean } from "./suggest.js";
import { variablesIn } from "./template-engine.js";
import { conditionTemplate, type DocumentTemplate, mapStrings } from "./templates.js";

export const SECRET_NAME = /^[A-Za-z_][A-Za-z0-9_]{0,127}$/;

/** The gateway's own credentials, which no agent may read. */
export function isReservedName(name: string): boolean {
  return /^(SWARMLORD_|DATABASE_URL$)/i.test(name);
}

const EVENT_VARIABLES = ["event", "body", "headers", "query", "fields"];
const RESULT_VARIABLES = [...EVENT_VARIABLES, "result", "schedule", "alert"];

/** The variables that exist in each kind of template. */
const SCOPES = {
  event: EVENT_VARIABLES,
  tick: ["schedule"],
  result: RESULT_VARIABLES,
  address: [...RESULT_VARIABLES, "secrets"],
  credential: ["secrets"],
  notification: [
    "type",
    "agent_name",
    "task_id",
    "status",
    "result",
    "error",
    "timestamp",
    "delivery_id",
    "incident_id",
    "cause",
    "summary",
    "fix",
    "count",
    "people",
    "since",
    "notification",
  ],
};
export type TemplateScope = keyof typeof SCOPES;

function faultOfVariable([root, name]: unknown[], allowed: string[]): string | undefined {
  if (root !== "secrets") {
    if (allowed.includes(String(root))) return undefined;
    return `there is no variable "${String(root)}" here. ${didYouMean(String(root), allowed)}`;
  }
  if (!allowed.includes("secrets")) {
    return "secrets cannot be used here, where a model or a reader would see them. Use them in an output's config.";
  }
  if (typeof name !== "string" || !SECRET_NAME.test(name))
    return "name one secret, as in {{secrets.API_TOKEN}}.";
  return isReservedName(name) ? `${name} belongs to the gateway. Store a secret of your own.` : undefined;
}

function templateFault(template: string, scope: TemplateScope): string | undefined {
  try {
    return variablesIn(template)
      .map((path) => faultOfVariable(path, SCOPES[scope]))
      .find(Boolean);
  } catch (error) {
    return `this is not valid Liquid: ${messageOf(error)}`;
  }
}

function checked(faultOf: (text: string) => string | undefined): z.ZodString {
  return z.string().superRefine((text, context) => {
    const message = faultOf(text);
    if (message) context.addIssue({ code: "custom", message });
  });
}

export function template(scope: TemplateScope): z.ZodString {
  return checked((text) => templateFault(text, scope));
}

/** The faults of every template in a JSON value. */
export function templateFaults(
  value: unknown,
  scope: TemplateScope,
  at: PropertyKey[] = [],
): { path: PropertyKey[]; message: string }[] {
  const faults: { path: PropertyKey[]; message: string }[] = [];
  mapStrings(value, (text, path) => {
    const message = templateFault(text, scope);
    if (message) faults.push({ path: [...at, ...path], message });
    return text;
  });
  return faults;
}

export function documentTemplate(scope: TemplateScope): z.ZodType<DocumentTemplate, DocumentTemplate> {
  return z.union([z.string(), z.record(z.string(), z.unknown())]).superRefine((value, context) => {
    for (const fault of templateFaults(value, scope)) context.addIssue({ code: "custom", ...fault });
  });
}

export function condition(scope: TemplateScope): z.ZodString {
  return checked((text) => templateFault(conditionTemplate(text), scope));
}
