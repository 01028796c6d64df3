// Where in Linear an event happened, and so where its answer goes.

import { joinKey } from "../../src/plugin/index.js";

/** What takes comments besides an issue. An update comes before its project, since a payload may name both. */
export const OTHER_OWNERS = {
  projectUpdateId: "project update",
  initiativeUpdateId: "initiative update",
  documentContentId: "document",
  postId: "post",
  projectId: "project",
  initiativeId: "initiative",
};

export type OwnerKey = keyof typeof OTHER_OWNERS;

export interface LinearTarget extends Partial<Record<OwnerKey, string>> {
  issueId?: string;
  /** The issue as people write it, such as ENG-12. */
  identifier?: string;
  teamId?: string;
  /** The top-level comment that a reply goes under. */
  parentId?: string;
  sessionId?: string;
}

/** The one field that says what a comment in this place belongs to. */
export function ownerOf(place: LinearTarget): { key: OwnerKey | "issueId"; id: string } | undefined {
  const keys = ["issueId" as const, ...(Object.keys(OTHER_OWNERS) as OwnerKey[])];
  return keys.map((key) => ({ key, id: place[key] ?? "" })).find(({ id }) => id);
}

export function destinationOf(place: LinearTarget): string {
  if (place.sessionId) return joinKey(" ", "session", place.sessionId);
  const { key = "issueId", id = "" } = ownerOf(place) ?? {};
  return `${key === "issueId" ? "issue" : OTHER_OWNERS[key]} ${joinKey(" ", id)}`;
}

export function updatesOf(issueId: string): string {
  return joinKey(" ", "issue", issueId, "(updates)");
}
