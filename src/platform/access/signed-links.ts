import { hmacSha256, InputError, safeEqual } from "../../plugin/index.js";
import type { StoredFile } from "../db/stored-file.js";
import { deriveKey } from "../secrets/cipher.js";

/** Long enough for a provider's queue to reach the message and fetch its media. */
const FILE_LINK_MS = 24 * 3_600_000;

/** A link's token opens only the kind of thing that it was made for. */
type LinkKind = "file" | "report";

/** URLs that carry their own proof, for providers that fetch a file or report on a delivery. */
export class SignedLinks {
  private readonly key: string;

  constructor(
    secretKey: string,
    private readonly publicUrl: string,
    private readonly timeOfDay: () => number,
  ) {
    this.key = deriveKey(secretKey, "links").toString("hex");
  }

  fileUrl({ hash, mediaType, name }: StoredFile): string {
    return `${this.publicUrl}/files/${this.sign("file", [hash, mediaType], FILE_LINK_MS)}/${encodeURIComponent(name.toWellFormed())}`;
  }

  reportUrl(deliveryId: string): string {
    return `${this.publicUrl}/reports/${this.sign("report", [deliveryId], 7 * FILE_LINK_MS)}`;
  }

  /** The values that a token was made with. Throws a 404 if it is forged, expired or of another kind. */
  open(kind: LinkKind, token: string): string[] {
    const split = token.lastIndexOf("-");
    const claim = token.slice(0, split);
    const isGenuine = safeEqual(token.slice(split + 1), this.mac(claim));
    const [signedKind, expires, ...values] = isGenuine
      ? JSON.parse(Buffer.from(claim, "base64url").toString())
      : [];
    if (signedKind === kind && expires > this.timeOfDay()) return values;
    throw new InputError("This link is not valid, or it has expired.", 404);
  }

  private sign(kind: LinkKind, values: string[], lifeMs: number): string {
    const claim = Buffer.from(JSON.stringify([kind, this.timeOfDay() + lifeMs, ...values])).toString(
      "base64url",
    );
    return `${claim}-${this.mac(claim)}`;
  }

  private mac(claim: string): string {
    return hmacSha256(this.key, claim).subarray(0, 16).toString("hex");
  }
}
