import { hmacSha256, InputError, safeEqual } from "../../plugin/index.js";
import type { StoredFile } from "../db/stored-file.js";
import type { Services } from "../node/index.js";
import { deriveKey } from "../secrets/cipher.js";

/** Long enough for a provider's queue to reach the message and fetch its media. */
const FILE_LINK_MS = 24 * 3_600_000;

function mac({ settings }: Services, claim: string): string {
  return hmacSha256(deriveKey(settings.secretKey, "links").toString("hex"), claim)
    .subarray(0, 16)
    .toString("hex");
}

/** A token for a URL's path that carries `values` and cannot be forged. `kind` keeps it to one use. */
function signToken(services: Services, kind: string, values: string[], lifeMs: number): string {
  const claim = Buffer.from(JSON.stringify([kind, Date.now() + lifeMs, ...values])).toString("base64url");
  return `${claim}-${mac(services, claim)}`;
}

function readToken(services: Services, kind: string, token: string): string[] | undefined {
  const split = token.lastIndexOf("-");
  const claim = token.slice(0, split);
  if (!safeEqual(token.slice(split + 1), mac(services, claim))) return undefined;
  const [signedKind, expires, ...values] = JSON.parse(Buffer.from(claim, "base64url").toString());
  return signedKind === kind && expires > Date.now() ? values : undefined;
}

export function requireToken(services: Services, kind: string, token: string): string[] {
  const values = readToken(services, kind, token);
  if (!values) throw new InputError("This link is not valid, or it has expired.", 404);
  return values;
}

export function fileUrl(services: Services, { hash, mediaType, name }: StoredFile): string {
  return `${services.publicUrl}/files/${signToken(services, "file", [hash, mediaType], FILE_LINK_MS)}/${encodeURIComponent(name.toWellFormed())}`;
}

export function reportUrl(services: Services, deliveryId: string): string {
  return `${services.publicUrl}/reports/${signToken(services, "report", [deliveryId], 7 * FILE_LINK_MS)}`;
}
