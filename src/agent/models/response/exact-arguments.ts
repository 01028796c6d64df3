// Some vendors give a call's arguments as an object, and not as text, so their SDK would round a long id in them.

import { markedCopy, parseExactJson } from "../../../plugin/exact-json.js";
import type { Target } from "../vendors/target.js";

const ARGUMENTS_KEY: Partial<Record<Target["dialect"], string>> = { anthropic: "input", google: "args" };

function marking(key: string): TransformStream<Uint8Array, Uint8Array> {
  const chunks: Uint8Array[] = [];
  return new TransformStream({
    transform: (chunk) => void chunks.push(chunk),
    flush(out) {
      let bytes = Buffer.concat(chunks);
      try {
        const answer = parseExactJson(bytes.toString(), key);
        const marked = markedCopy(answer);
        if (marked !== answer) bytes = Buffer.from(JSON.stringify(marked));
      } catch {
        // The SDK says what is wrong with it.
      }
      out.enqueue(bytes);
    },
  });
}

/** Marks the long numbers in the arguments of a whole answer. Pass what the SDK makes of those through `unmarked`. */
export function keepingArguments(given: typeof fetch, { dialect }: Target): typeof fetch {
  const key = ARGUMENTS_KEY[dialect];
  if (!key) return given;
  return async (address, init) => {
    const response = await given(address, init);
    const isWhole = response.ok && response.headers.get("content-type")?.includes("application/json");
    return isWhole && response.body
      ? new Response(response.body.pipeThrough(marking(key)), response)
      : response;
  };
}
