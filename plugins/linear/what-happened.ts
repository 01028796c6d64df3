// Puts into words what a payload leaves to ids and codes: what the event is about, and what changed from what to what.

import { type LinearTarget, OTHER_OWNERS, ownerOf } from "./places.js";

type Fields = Record<string, unknown>;

/** As `Issue.priority` is described in @linear/sdk. */
const PRIORITIES = ["No priority", "Urgent", "High", "Medium", "Low"];
/** Linear's own book-keeping, which changes beside what a person changed. */
const BOOK_KEEPING = /^(updatedAt|editedAt|addedTo\w+At|started\w*At|triagedAt|\w*[sS]ortOrder|\w+Data)$/;
/** The prompt has these whole, before and after. */
const LONG_TEXTS = ["description", "body", "content"];
/** What says most about an entity, beside its title and text. */
const FACTS = [
  "name",
  "state",
  "status",
  "health",
  "priority",
  "assignee",
  "delegate",
  "lead",
  "labels",
  "project",
  "cycle",
  "dueDate",
  "targetDate",
  "emoji",
  "subtitle",
  "content",
];

function fieldsOf(value: unknown): Fields {
  return typeof value === "object" && value !== null ? (value as Fields) : {};
}

function listOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}

function shown(field: string, value: unknown): string {
  if (value === null || value === undefined) return "none";
  if (field === "priority" && typeof value === "number") return PRIORITIES[value] ?? String(value);
  if (Array.isArray(value)) return value.map((item) => shown(field, item)).join(", ") || "none";
  if (typeof value !== "object") return String(value);
  const { name, title, number } = fieldsOf(value);
  return String(name ?? title ?? number ?? JSON.stringify(value));
}

/** The payload names only what is there now, so what was taken away stays an id. */
function listChange(field: string, before: unknown[], data: Fields): string {
  const named = field.replace(/Ids$/, "s");
  const now = listOf(data[field]);
  const nameOf = (id: unknown): string =>
    shown(named, listOf(data[named]).find((item) => fieldsOf(item).id === id) ?? `id ${id}`);
  const added = now.filter((id) => !before.includes(id)).map((id) => `added ${nameOf(id)}`);
  const removed = before.filter((id) => !now.includes(id)).map((id) => `removed ${nameOf(id)}`);
  return `${named}: ${[...added, ...removed].join(", ") || "changed"}`;
}

function change(field: string, before: unknown, data: Fields): string {
  if (LONG_TEXTS.includes(field)) return `${field}: edited`;
  if (field.endsWith("Ids")) return listChange(field, listOf(before), data);
  if (!field.endsWith("Id")) return `${field}: from ${shown(field, before)} to ${shown(field, data[field])}`;
  const named = field.slice(0, -"Id".length);
  const byId = (id: unknown): string => (id ? `id ${id}` : "none");
  return `${named}: from ${byId(before)} to ${data[named] ? shown(named, data[named]) : byId(data[field])}`;
}

function changes({ updatedFrom, data }: Fields): string[] {
  const lines = Object.entries(fieldsOf(updatedFrom))
    .filter(([field]) => !BOOK_KEEPING.test(field))
    .map(([field, before]) => `- ${change(field, before, fieldsOf(data))}`);
  return lines.length > 0 ? ["What changed:", ...lines] : [];
}

function labelled(label: string, value: unknown): string[] {
  return value ? [`${label}: ${shown(label, value)}`] : [];
}

function placeOfComment(data: Fields, target: LinearTarget): string[] {
  const key = ownerOf(target)?.key;
  if (!key || key === "issueId") return [];
  const owner = fieldsOf(data[key.slice(0, -"Id".length)]);
  const title =
    fieldsOf(owner.document).title ?? fieldsOf(owner.project).name ?? fieldsOf(owner.initiative).name;
  const kind = OTHER_OWNERS[key];
  return [`It is on this ${kind}${title ? `: ${title}` : "."}`, ...labelled(`The ${kind} says`, owner.body)];
}

/** The lines that the default prompt ends with. Empty if there is nothing to add. */
export function whatHappened(payload: unknown, target: LinearTarget): string {
  const event = fieldsOf(payload);
  if (event.agentSession) {
    const { comment, issue } = fieldsOf(event.agentSession);
    const isWhole = event.agentActivity || event.promptContext;
    const lines = [
      ...labelled("Description", fieldsOf(issue).description),
      ...labelled("Comment", fieldsOf(comment).body),
    ];
    return isWhole ? "" : lines.join("\n");
  }
  const data = fieldsOf(event.data ?? event.issueData);
  const lines = [
    ...(event.issueData ? [`${data.identifier} ${data.title}`] : []),
    ...(event.type === "Comment" ? placeOfComment(data, target) : []),
    ...labelled("It quotes", data.quotedText),
    ...labelled("It replies to", fieldsOf(data.parent).body),
    ...labelled("It is about the comment", fieldsOf(data.comment).body),
    ...FACTS.flatMap((field) =>
      Array.isArray(data[field]) && listOf(data[field]).length === 0 ? [] : labelled(field, data[field]),
    ),
    ...changes(event),
  ];
  // Any other kind of event is shown as it came, so that the model is never told only its name.
  const isBare = lines.length === 0 && !(data.title || data.body || data.description);
  return isBare ? JSON.stringify(event.data ?? event.notification ?? event) : lines.join("\n");
}
