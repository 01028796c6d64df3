import type { Uses } from "../../platform/node/index.js";
import type { ActiveRun } from "./active-run.js";

/** An answer that comes sooner needs no sign that it is coming. */
const SHOW_AFTER_MS = 300;
const RENEW_EVERY_MS = 90_000;

/**
 * Shows the provider's "working" indicator, and returns a function that clears it. If the provider refuses, the run
 * carries on and the error is ignored.
 */
export function showWorking(
  services: Uses<"settings" | "catalog" | "providerContext">,
  { cause, holdsSends }: ActiveRun,
): () => void {
  const trigger = services.catalog.findPlugin(cause.provider)?.trigger;
  const target = cause.replyTo?.target;
  if (!trigger?.indicate || !target || holdsSends) return () => {};

  let shown: Promise<unknown> | undefined;
  const set = async (isWorking: boolean): Promise<void> => {
    const signal = AbortSignal.timeout(services.settings.timing.sendDeadline);
    await trigger
      .indicate?.(target, isWorking, services.providerContext(cause.connection, { signal }))
      .catch(() => {});
  };
  const show = (): void => {
    shown = set(true);
    timer = setTimeout(show, RENEW_EVERY_MS);
  };
  let timer = setTimeout(show, SHOW_AFTER_MS);
  return () => {
    clearTimeout(timer);
    void shown?.then(() => set(false));
  };
}
