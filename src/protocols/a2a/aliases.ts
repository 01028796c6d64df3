import { randomUUID } from "node:crypto";

// Spellings that are in use but not in the standard. They are accepted, and never emitted.

export type Json = Record<string, unknown>;

export const METHOD_ALIASES = new Map([
  ["message:send", "message/send"],
  ["message:stream", "message/stream"],
  ["tasks/subscribe", "tasks/resubscribe"],
]);

export function isJson(value: unknown): value is Json {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** What is under these keys is the caller's own. */
const OPAQUE = ["data", "metadata", "params", "securitySchemes", "security"];

export function camelCased<T>(value: T): T {
  if (Array.isArray(value)) return value.map(camelCased) as T;
  if (!isJson(value)) return value;
  const entries = Object.entries(value).map(([given, inner]) => {
    const key = given.replace(/_([a-z])/g, (_, letter: string) => letter.toUpperCase());
    return [key, OPAQUE.includes(key) ? inner : camelCased(inner)];
  });
  return Object.fromEntries(entries);
}

function officialPart(part: unknown, isLegacy: boolean): unknown {
  if (!isJson(part) || (isLegacy ? part.kind : !part.type && !part.kind)) return part;
  const { type, kind = type ?? ("text" in part ? "text" : "data"), metadata } = part;
  if (kind !== "file") return isLegacy ? { ...part, kind } : part;
  const { name, mimeType, url, uri = url, data, bytes = data } = isJson(part.file) ? part.file : part;
  const content = isLegacy ? (uri ? { uri } : { bytes }) : uri ? { url: uri } : { raw: bytes };
  return isLegacy
    ? { kind, metadata, file: { name, mimeType, ...content } }
    : { metadata, filename: name, mediaType: mimeType, ...content };
}

/** A request's parameters in the official spelling of its version. Only one that used an alias may lack a messageId. */
export function officialParams(
  given: Json,
  { isLegacy, usedAlias = false }: { isLegacy: boolean; usedAlias?: boolean },
): Json {
  const params = camelCased(given);
  const { message } = params;
  if (!isJson(message)) return isLegacy ? { id: params.taskId, ...params } : params;
  const parts = message.parts ?? message.content;
  if (!Array.isArray(parts)) return params;
  const isAliased = usedAlias || "content" in message || parts.some((part) => isJson(part) && "type" in part);
  const isUser = message.role === "user" || message.role === "ROLE_USER";
  return {
    ...params,
    message: {
      ...message,
      messageId: message.messageId ?? (isAliased ? randomUUID() : undefined),
      role: isUser ? (isLegacy ? "user" : "ROLE_USER") : message.role,
      parts: parts.map((part) => officialPart(part, isLegacy)),
    },
  };
}
