// One request for a transcript. The AI SDK has this for OpenAI alone, and asks there for timestamps that other hosts
// and newer models refuse.

import { z } from "zod";
import { parsedOr } from "../../../platform/net/parse-json.js";
import type { Setback } from "../fault.js";
import { readErrorBody } from "../response/read-error.js";
import { OWN_ADDRESSES } from "../vendors/retirements.js";
import type { Target } from "../vendors/target.js";
import type { Access } from "../vendors/vendor.js";

export interface Upload {
  bytes: Uint8Array;
  mediaType: string;
  extension: string;
}

const amount = z.number().nonnegative().optional().catch(undefined);
const answer = z.object({
  text: z.string(),
  usage: z.object({ input_tokens: amount, output_tokens: amount, cost: amount }).optional().catch(undefined),
});

export type Answer = z.output<typeof answer>;

/** OpenRouter's own form is JSON. All others take OpenAI's upload. */
function encoded({ provider, id: model }: Target, { bytes, mediaType, extension }: Upload): Response {
  if (provider === "openrouter")
    return Response.json({
      model,
      input_audio: { data: Buffer.from(bytes).toString("base64"), format: extension },
    });
  const form = new FormData();
  form.set("model", model);
  form.set(
    "file",
    new Blob([bytes as Uint8Array<ArrayBuffer>], { type: mediaType }),
    `recording.${extension}`,
  );
  return new Response(form);
}

export async function requestTranscript(
  target: Target,
  { apiKey, baseURL = OWN_ADDRESSES[target.provider], fetch }: Access,
  upload: Upload,
  signal: AbortSignal,
): Promise<Answer | Setback> {
  const content = encoded(target, upload);
  const response = await fetch(`${baseURL?.replace(/\/+$/, "")}/audio/transcriptions`, {
    method: "POST",
    headers: {
      "content-type": content.headers.get("content-type") ?? "",
      ...(apiKey && { authorization: `Bearer ${apiKey}` }),
    },
    body: Buffer.from(await content.arrayBuffer()),
    signal,
  });
  const text = await response.text();
  const headers = Object.fromEntries(response.headers);
  if (!response.ok) return readErrorBody(text, response.status, headers);
  const body = parsedOr(text);
  const { error } = (body ?? {}) as { error?: unknown };
  if (error) return readErrorBody(error, undefined, headers);
  return answer.safeParse(body).data ?? { class: "bad_request", words: "its answer holds no transcript" };
}
