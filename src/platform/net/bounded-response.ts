import { InputError } from "../../plugin/index.js";
import { formatBytes } from "../config/server-config.js";
import { checkJsonSize } from "./json-size.js";

interface Bounds {
  bytes: number;
  /** The subject of the error's sentence. */
  what: string;
  /** For a stream of events that stays open for hours: `bytes` then counts for each event. */
  isEndless?: boolean;
  /** For a reader that would hide the error. */
  onRefusal?(error: unknown): void;
}

/** Takes server-sent events piece by piece, and gives the data of each one that is whole. */
function eventReader(onEvent: (data: string) => void): (text: string) => void {
  let [data, line] = ["", ""];
  return (text) => {
    for (const [index, piece] of text.split("\n").entries()) {
      if (index > 0) {
        if (line.startsWith("data:")) data += line.slice("data:".length);
        else if (!line.trim()) {
          onEvent(data);
          data = "";
        }
        line = "";
      }
      line += piece;
    }
  };
}

/**
 * The same response, for a library that reads and parses it by itself. Reading fails as soon as the body passes the
 * limit, and before the library can parse JSON that holds too much.
 */
export function bounded(response: Response, { bytes, what, isEndless, onRefusal }: Bounds): Response {
  if (!response.body) return response;
  const decoder = new TextDecoder();
  let [size, whole] = [0, ""];
  const readEvents =
    response.headers.get("content-type")?.includes("text/event-stream") &&
    eventReader((data) => {
      checkJsonSize(data);
      if (isEndless) size = 0;
    });
  const checking = (check: () => void): void => {
    try {
      check();
    } catch (error) {
      onRefusal?.(error);
      throw error;
    }
  };
  const gauge = new TransformStream<Uint8Array, Uint8Array>({
    transform: (chunk, stream) =>
      checking(() => {
        size += chunk.length;
        if (size > bytes)
          throw new InputError(`${what} is larger than the limit of ${formatBytes(bytes)}.`, 413);
        const text = decoder.decode(chunk, { stream: true });
        if (readEvents) readEvents(text);
        else whole += text;
        stream.enqueue(chunk);
      }),
    flush: () => checking(() => /^\s*[[{]/.test(whole) && checkJsonSize(whole)),
  });
  const { status, statusText, headers, url } = response;
  const limited = new Response(response.body.pipeThrough(gauge), { status, statusText, headers });
  return Object.defineProperty(limited, "url", { value: url });
}
