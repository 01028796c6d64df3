import type { Settings } from "../../platform/config/settings.js";
import { readFile } from "../../platform/db/blobs.js";
import { countDown, withDeadline } from "../../platform/deadline.js";
import { tooLate } from "../../platform/net/lean-fetch.js";
import { networkError } from "../../platform/net/network-error.js";
import type { Uses } from "../../platform/node/index.js";
import type { Lease } from "../../platform/queue/lease.js";
import { formatDuration } from "../../plugin/duration.js";
import {
  type DeliveryReport,
  messageOf,
  ProviderError,
  type Receipt,
  type SendContext,
  type Transport,
} from "../../plugin/index.js";
import { type Delivery, markSending } from "../records/deliveries.js";
import { knownReceiptIds } from "../records/delivery-reads.js";
import { DRAFT } from "./outbox.js";
import { resolveConfig } from "./output-config.js";
import { HeldBack, type TransportFor } from "./transports.js";

type Needs = Uses<"sql" | "settings" | "secrets" | "vault" | "links" | "providerContext" | "timeOfDay"> & {
  transportFor: TransportFor;
};

/** What one attempt, or one question to the provider, came to. */
export type Outcome = FinalOutcome | OpenOutcome;

export type FinalOutcome =
  | { next: "sent"; receipt: Receipt; note: string }
  | { next: "failed" | "unknown" | "withdrawn" | "held"; note: string; errorClass?: string };

export interface OpenOutcome {
  /** `pending` did not arrive, so it may be sent again. `sending` may have, so the provider must be asked first. */
  next: "pending" | "sending";
  note: string;
  /** The wait that the provider asked for. */
  retryAfterMs?: number;
  errorClass?: string;
  /** The provider answered, and did not ask for a pause, so the fault may lie in this one payload. */
  mayBePayload?: boolean;
  /** Nothing went wrong in this step, so the next one needs no pause. */
  atOnce?: boolean;
  startOver?: boolean;
}

/** Staging, such as uploading a file, is slower than one request, so its timeout is this many times `sendDeadline`. */
const STAGING_DEADLINES = 12;
/**
 * The provider is asked about a request only after this many times `sendDeadline`, because a request that left just
 * before its deadline needs a moment to show there.
 */
const SETTLING_DEADLINES = 1.2;

export function settlingMsOf({ timing }: Settings): number {
  return SETTLING_DEADLINES * timing.sendDeadline;
}

export const WITHDRAWN: Outcome = {
  next: "withdrawn",
  note: "It was no longer wanted, so it was taken back.",
};

export const HELD: Outcome = { next: "held", note: "This is a test, so it was not sent." };

type Call<T> = (transport: Transport, context: SendContext) => Promise<T>;

function roleOf({ source, purpose }: Delivery): SendContext["role"] {
  if (source === DRAFT) return "draft";
  return purpose === "answer" || purpose === "reply" ? "answer" : undefined;
}

async function callProvider<T>(
  services: Needs,
  delivery: Delivery,
  timeLeft: () => number,
  call: Call<T>,
): Promise<T> {
  const name = delivery.config?.vaulted;
  const vaulted = name ? await services.vault.get<object>(name) : {};
  if (!vaulted) throw new ProviderError("The caller has withdrawn this address.", "refused");
  const ms = timeLeft();
  if (ms <= 0) throw tooLate();
  const notAfter = Date.now() + ms;
  const reason = (): Error =>
    new ProviderError(`No response arrived within ${formatDuration(ms)}.`, "uncertain");
  return withDeadline({ ms, reason }, (signal) =>
    call(services.transportFor(delivery.provider), {
      ...services.providerContext(delivery.connection, { signal, notAfter }),
      deliveryId: delivery.id,
      firstAttemptAt: delivery.firstAttemptAt ?? new Date(services.timeOfDay()),
      config: { ...resolveConfig(delivery.config, services.secrets), ...vaulted },
      role: roleOf(delivery),
      staged: delivery.staged ?? undefined,
      steeredByEvent: delivery.config?.steeredByEvent ?? [],
      fileUrls: () => delivery.files.map((file) => services.links.fileUrl(file)),
      reportUrl: () => services.links.reportUrl(delivery.id),
      knownIds: (ids) => knownReceiptIds(services.sql, delivery.lane, ids),
      files: () => Promise.all(delivery.files.map((file) => readFile(services.sql, file))),
    }),
  );
}

/** What a passing fault says about the next try. */
function setbackOf({ failure, retryAfterMs, errorClass }: ProviderError): Omit<OpenOutcome, "next" | "note"> {
  const asksForPause = retryAfterMs !== undefined || errorClass === "rate_limited";
  // Such a request never reached the provider, so what was in it played no part.
  const neverArrived = failure === "unavailable" && errorClass === undefined;
  return {
    retryAfterMs,
    errorClass: errorClass ?? "unavailable",
    mayBePayload: !asksForPause && !neverArrived,
  };
}

function outcomeOf(thrown: unknown, ifUncertain: "pending" | "sending"): Outcome {
  const error = networkError(thrown);
  const note = messageOf(thrown);
  if (error.failure === "refused") return { next: "failed", note, errorClass: error.errorClass ?? "refused" };
  return { next: error.failure === "uncertain" ? ifUncertain : "pending", note, ...setbackOf(error) };
}

/** Edits or removes a streamed message. Both are idempotent, so after a lost response the request is simply retried. */
export async function revise(
  services: Needs,
  lease: Lease,
  delivery: Delivery,
  receipt: Receipt,
): Promise<Outcome> {
  const timeLeft = countDown(services.settings.timing.sendDeadline);
  await lease.commit([]);
  try {
    await callProvider(services, delivery, timeLeft, async (transport, context) =>
      transport.revise?.(receipt, delivery.unwanted ? null : delivery.payload, context),
    );
    return delivery.unwanted
      ? WITHDRAWN
      : { next: "sent", receipt, note: "The provider confirmed the edit." };
  } catch (error) {
    const outcome = outcomeOf(error, "pending");
    if (outcome.next !== "failed" || delivery.unwanted) return outcome;
    return { next: "pending", note: `${outcome.note} It is posted anew.`, atOnce: true, startOver: true };
  }
}

/** Holds the destination until a send has appeared. The provider has confirmed it, so nothing here can fail it. */
async function awaitShown(services: Needs, delivery: Delivery): Promise<void> {
  const { provider, payload } = delivery;
  if (!services.transportFor(provider).showsLate?.(payload)) return;
  const timeLeft = countDown(STAGING_DEADLINES * services.settings.timing.sendDeadline);
  await callProvider(services, delivery, timeLeft, async (transport, context) =>
    transport.awaitShown?.(payload, context),
  ).catch(() => {});
}

/**
 * Makes one attempt to send. The row is marked `sending` before the request leaves, so after a crash the next worker
 * asks the provider whether the message arrived, and does not resend it blind.
 */
export async function attempt(services: Needs, lease: Lease, delivery: Delivery): Promise<Outcome> {
  const { sendDeadline } = services.settings.timing;
  let staged: unknown;
  try {
    staged = await callProvider(
      services,
      delivery,
      countDown(STAGING_DEADLINES * sendDeadline),
      async (transport, context) => transport.stage?.(delivery.payload, context),
    );
  } catch (error) {
    return error instanceof HeldBack ? HELD : outcomeOf(error, "pending");
  }

  // The deadline starts before the commit, so the request is over before any other node may ask the provider about it.
  const timeLeft = countDown(sendDeadline);
  await lease.commit([markSending(services.sql, delivery.id, staged, settlingMsOf(services.settings))]);
  try {
    const receipt = await callProvider(services, { ...delivery, staged }, timeLeft, (transport, context) =>
      transport.send(delivery.payload, context),
    );
    await awaitShown(services, { ...delivery, staged });
    return { next: "sent", receipt, note: "The provider confirmed it." };
  } catch (error) {
    return outcomeOf(error, "sending");
  }
}

/** Asks the provider about a message that it has accepted. It throws nothing but a `ProviderError`. */
export async function askState(
  services: Needs,
  delivery: Delivery,
  id: string,
): Promise<DeliveryReport | undefined> {
  const timeLeft = countDown(services.settings.timing.sendDeadline);
  return callProvider(services, delivery, timeLeft, async (transport, context) =>
    transport.askReport?.(id, context),
  ).catch((error: unknown) => Promise.reject(networkError(error)));
}

/** Asks the provider what became of an attempt whose response was lost. */
export async function reconcile(services: Needs, delivery: Delivery): Promise<Outcome> {
  if (delivery.reportedId)
    return {
      next: "sent",
      receipt: { id: delivery.reportedId },
      note: "The response was lost, but the provider has reported on it.",
    };
  const timeLeft = countDown(services.settings.timing.sendDeadline);
  try {
    const found = await callProvider(services, delivery, timeLeft, (transport, context) =>
      transport.find(delivery.payload, context),
    );
    if (found === "resend") return { next: "pending", note: "It is safe to send again.", atOnce: true };
    if (found === "unknown")
      return {
        next: "unknown",
        note: "The provider cannot tell whether it arrived, so it was not sent again.",
      };
    return { next: "sent", receipt: found, note: "The response was lost, but the provider has it." };
  } catch (error) {
    const fault = networkError(error);
    const note = `The provider could not be asked whether it arrived: ${messageOf(error)}`;
    return fault.failure === "refused"
      ? { next: "unknown", note }
      : { next: "sending", note, ...setbackOf(fault) };
  }
}
