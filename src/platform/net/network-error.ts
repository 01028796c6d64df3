import { InputError, messageOf, ProviderError } from "../../plugin/index.js";

/** Failures that happen before any byte of the request has left. */
const NEVER_CONNECTED =
  /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|UND_ERR_CONNECT_TIMEOUT|ERR_TLS_CERT|CERT_|UNABLE_TO_|.*SELF_SIGNED)/;

/** Any failure of a request, as an error that says whether the request may have had its effect. */
export function networkError(error: unknown): ProviderError {
  if (error instanceof ProviderError) return error;
  if (error instanceof InputError) return new ProviderError(error.message, "refused");
  const cause = (error instanceof Error && error.cause ? error.cause : error) as NodeJS.ErrnoException;
  const neverConnected = cause.syscall === "connect" || NEVER_CONNECTED.test(cause.code ?? "");
  return neverConnected
    ? new ProviderError(`Could not connect (${messageOf(cause)}).`, "unavailable")
    : new ProviderError(`No response arrived (${messageOf(cause)}).`, "uncertain");
}
