// Loaded into the nodes for a trial. It patches reconciliation out, so that an uncertain send is repeated blind.
import { register } from "node:module";
import { isMainThread } from "node:worker_threads";

if (isMainThread) register(import.meta.url);

const QUESTION = "transport.find(delivery.payload, context)";

export async function load(url, context, next) {
  const loaded = await next(url, context);
  if (!url.endsWith("/delivery/attempt.js")) return loaded;
  const source = String(loaded.source);
  if (!source.includes(QUESTION)) throw new Error("The code to be sabotaged has changed.");
  return { ...loaded, source: source.replace(QUESTION, 'Promise.resolve("resend")') };
}
