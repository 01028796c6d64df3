import { setTimeout as sleep } from "node:timers/promises";
import { APICallError, type EmbeddingModelV3 } from "@ai-sdk/provider";
import { backoff, withDeadline } from "../../platform/deadline.js";

const VALUES_PER_CALL = 64;
const ATTEMPTS = 3;
const DEADLINE = { ms: 60_000, reason: () => new Error("The embedder did not answer within 60 s.") };

/** Of length 1, so that a dot product is the cosine. */
function normalized(vector: number[]): number[] {
  const length = Math.sqrt(vector.reduce((sum, value) => sum + value * value, 0)) || 1;
  return vector.map((value) => Math.fround(value / length));
}

export async function embed(
  model: EmbeddingModelV3,
  texts: string[],
  firstRetryMs: number,
  parent: AbortSignal,
): Promise<number[][]> {
  const call = async (values: string[], attempt = 1): Promise<number[][]> => {
    try {
      return (
        await withDeadline({ ...DEADLINE, parent }, async (abortSignal) =>
          model.doEmbed({ values, abortSignal }),
        )
      ).embeddings;
    } catch (error) {
      if (attempt >= ATTEMPTS || !(APICallError.isInstance(error) && error.isRetryable)) throw error;
      await sleep(backoff(attempt, firstRetryMs, 30_000), undefined, {
        signal: parent,
      });
      return call(values, attempt + 1);
    }
  };
  const vectors: number[][] = [];
  for (let start = 0; start < texts.length; start += VALUES_PER_CALL)
    for (const vector of await call(
      texts.slice(start, start + VALUES_PER_CALL).map((text) => text.toWellFormed()),
    ))
      vectors.push(normalized(vector));
  if (vectors.length !== texts.length)
    throw new Error("The embedder did not return one vector for each text.");
  return vectors;
}
