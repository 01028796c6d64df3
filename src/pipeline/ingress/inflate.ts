import { Readable, type Transform } from "node:stream";
import { createBrotliDecompress, createGunzip, createInflate, createInflateRaw } from "node:zlib";
import type { BodyBudget } from "../../platform/net/body-budget.js";
import { type InboundRequest, InputError, messageOf, UnsupportedBody } from "../../plugin/index.js";

const MOST_CODINGS = 3;
/** Some senders put their charset, their type or a word from e-mail in Content-Encoding, and compress nothing. */
const NO_CODING =
  /^(|identity|none|chunked|binary|[78]bit|plain|raw|text|json|utf-?\d.*|(us-)?ascii|(iso|windows)-?\d.*|latin-?1|text\/.*|application\/(json|xml).*)$/;

/** HTTP's deflate has zlib's two bytes in front, which many senders leave out. */
function hasZlibHeader(body: Buffer): boolean {
  return body.length > 1 && (body.readUInt8() & 0x0f) === 8 && body.readUInt16BE() % 31 === 0;
}

function inflaterFor(coding: string, body: Buffer): Transform {
  if (coding === "gzip" || coding === "x-gzip") return createGunzip();
  if (coding === "br") return createBrotliDecompress();
  if (coding === "deflate") return hasZlibHeader(body) ? createInflate() : createInflateRaw();
  throw new UnsupportedBody(
    `The Content-Encoding "${coding.slice(0, 40)}" is not understood. Send gzip, deflate or br, or do not compress the body.`,
  );
}

/** What the sender did to the body, in order. */
export function codingsOf({ headers, body }: InboundRequest): string[] {
  const named = `${headers["content-encoding"] ?? ""},${headers["transfer-encoding"] ?? ""}`.toLowerCase();
  if (body.length === 0) return [];
  return named
    .split(",")
    .map((coding) => coding.trim())
    .filter((coding) => !NO_CODING.test(coding));
}

/** The request as it was before it was compressed. What comes out is bounded and budgeted like any body. */
export async function inflate(
  bodies: BodyBudget,
  request: InboundRequest,
  limit: number,
): Promise<InboundRequest> {
  const codings = codingsOf(request);
  if (codings.length > MOST_CODINGS)
    throw new UnsupportedBody(`The body has more than ${MOST_CODINGS} codings. Compress it once.`);
  let { body } = request;
  for (const coding of codings.reverse()) {
    const inflater = inflaterFor(coding, body).end(body);
    try {
      const stream = Readable.toWeb(inflater) as ReadableStream;
      const inflating = new Request(request.url, { method: "POST", body: stream, duplex: "half" });
      body = await bodies.read(inflating, limit, "The inflated request");
    } catch (error) {
      if (error instanceof InputError) throw error;
      throw new InputError(
        `The body is not the ${coding} that its Content-Encoding names (${messageOf(error)}). Correct the header, or send the whole body.`,
      );
    } finally {
      inflater.destroy();
    }
  }
  const { "content-encoding": _, "transfer-encoding": __, ...headers } = request.headers;
  return { ...request, headers: { ...headers, "content-length": String(body.length) }, body };
}
