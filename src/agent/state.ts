/** Whose values they are, by the prefix that a placeholder gives them. */
export type StateOwners = Record<"" | "app:" | "user:" | "temp:", string>;

/** A new value for one of an owner's names. An empty value deletes it. */
export interface StateChange {
  owner: string;
  name: string;
  value: string;
}

export function appOwner(agent: string): string {
  return `app:${agent}`;
}

/** The conversation's value that names the child which has been handed it. */
export const HANDOVER = "handover";
