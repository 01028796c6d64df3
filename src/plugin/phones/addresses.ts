// How a contact and a line are spelled, and who may be texted.

import { InputError } from "../errors.js";
import { joinKey } from "../join-key.js";

/** "+1 (555) 010-0000" becomes "+15550100000". A prefix such as "whatsapp:" stays, and so does an e-mail address. */
export function normalizePhone(address: string): string {
  const lower = address.trim().toLowerCase();
  if (lower.includes("@")) return lower;
  return /^([a-z]+:)?[+\d\s().-]+$/.test(lower) ? lower.replace(/[\s().-]/g, "") : address.trim();
}

/** The number alone, by which one person is recognised on every service. */
export function bareNumber(address: string): string {
  return normalizePhone(address).replace(/^[a-z]+:/, "");
}

/** A provider gives a number with its country's code, so one that is written without never fits. Nor does a name or an id. */
export function doubtAboutNumber(address: string): string | undefined {
  const number = bareNumber(address);
  return /^(\d{7,}|[^\d@]*|[\d-]*[a-z][\w-]*)$/i.test(number)
    ? 'write the number with a plus sign and its country\'s code, as in "+12025550123".'
    : undefined;
}

/** Whom a tool may text: the triggering contact, or someone in `allowTo`. */
export function allowedRecipient(
  named: string | undefined,
  contact: string | undefined,
  allowTo: string[],
): string {
  const recipient = named ?? contact;
  if (!recipient) throw new InputError("This run did not come from a contact, so say whom to text.");
  const allowed = [contact ?? "", ...allowTo].map(bareNumber);
  if (allowTo.includes("*") || allowed.includes(bareNumber(recipient))) return normalizePhone(recipient);
  throw new InputError(
    `You may not text ${recipient}. Only this contact, and those in the agent's allowTo, are open to you.`,
  );
}

/** A contact, on one of our numbers. */
export interface PhoneTarget {
  contact: string;
  line: string;
  maxParts?: number;
  /** Set where the contact was first known by another address, under which their messages stay together. */
  destination?: string;
}

export function phoneDestination({ contact, line }: Pick<PhoneTarget, "contact" | "line">): string {
  return joinKey(" from ", normalizePhone(contact), normalizePhone(line));
}
