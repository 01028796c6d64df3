// Why a run or a delivery has failed, or is held up. Everything with the same cause is one incident, so a cause holds
// no message's text. It is stored as `kind:subject:class`, such as `delivery:slack:credentials`.

import type { ModelFault } from "../../agent/models/fault.js";
import type { TroubleCause } from "../../api-types/incidents.js";

const ERROR_CLASS = /^[\w.-]{1,60}$/;
/** How `httpSend` shows a URL: its host, and a fingerprint. */
const POSTED_TO = /^([^/#]+)#[0-9a-f]{8}$/;

export function causeText({ kind, subject, errorClass }: TroubleCause): string {
  return `${kind}:${subject}:${ERROR_CLASS.test(errorClass) ? errorClass : "other"}`;
}

/** A subject may hold colons itself, as a model's id or a host with a port does. */
export function readCause(text: string): TroubleCause {
  const [kind, ...subject] = text.split(":");
  const errorClass = subject.pop() ?? "";
  return { kind: kind as TroubleCause["kind"], subject: subject.join(":"), errorClass };
}

interface Addressed {
  provider: string;
  connection?: string | null;
  destination: string;
  purpose: string | null;
}

/** Null when there is nothing to put right: the person wants no messages, or it was only a reaction. */
export function causeOfDelivery(
  { provider, connection, destination, purpose }: Addressed,
  errorClass: string,
): string | null {
  if (errorClass === "opted_out" || purpose === "signal") return null;
  // Plain posts have no account, and each receiver fails for reasons of its own.
  const account = connection ?? POSTED_TO.exec(destination)?.[1];
  return causeText({ kind: "delivery", subject: account ? `${provider}/${account}` : provider, errorClass });
}

/** A fault that may pass comes first, since that is the one which a run waits out. */
export function causeOfModel(faults: ModelFault[]): string {
  const fault = faults.find((each) => each.class === "passing") ?? faults[0];
  return causeText({ kind: "model", subject: fault?.model ?? "", errorClass: fault?.class ?? "" });
}
