import { setTimeout as sleep } from "node:timers/promises";
import { APICallError } from "@ai-sdk/provider";
import { backoff, withDeadline } from "../../platform/net/deadline.js";
import type { Services } from "../../platform/node/index.js";
import { loadEmbedder } from "./vendors.js";

const VALUES_PER_CALL = 64;
const ATTEMPTS = 3;
const DEADLINE = { ms: 60_000, reason: () => new Error("The embedder did not answer within 60 s.") };

/** Of length 1, so that a dot product is the cosine. */
function normalized(vector: number[]): number[] {
  const length = Math.hypot(...vector) || 1;
  return vector.map((value) => Math.fround(value / length));
}

export async function embed(
  services: Services,
  embedder: string,
  texts: string[],
  parent: AbortSignal,
): Promise<number[][]> {
  const model = await loadEmbedder(embedder, services);
  const call = async (values: string[], attempt = 1): Promise<number[][]> => {
    try {
      return (
        await withDeadline({ ...DEADLINE, parent }, async (abortSignal) =>
          model.doEmbed({ values, abortSignal }),
        )
      ).embeddings;
    } catch (error) {
      if (attempt >= ATTEMPTS || !(APICallError.isInstance(error) && error.isRetryable)) throw error;
      await sleep(backoff(attempt, services.settings.timing.firstRetry, 30_000), undefined, {
        signal: parent,
      });
      return call(values, attempt + 1);
    }
  };
  const vectors: number[][] = [];
  for (let start = 0; start < texts.length; start += VALUES_PER_CALL)
    vectors.push(
      ...(await call(texts.slice(start, start + VALUES_PER_CALL).map((text) => text.toWellFormed()))),
    );
  if (vectors.length !== texts.length)
    throw new Error("The embedder did not return one vector for each text.");
  return vectors.map(normalized);
}
