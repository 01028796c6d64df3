import type { ProviderContext } from "./context.js";
import type { Send } from "./transport.js";

/**
 * Tells the gateway where a plugin's tools reach, so that it holds them to the triggering place and to `allowTo`. A
 * place is what an operator would list there, such as a room or a number.
 */
export interface Places<Target = unknown, Payload = unknown> {
  /** Where a send goes. Each place of a list must be allowed, and an empty list is for a send that reaches nobody. */
  ofSend(send: Send<Payload>): string | string[];
  /** Where the event came from. A run may always reach that. */
  ofTarget(target: Target): string | string[];
  /** Brings a place, or an entry of `allowTo`, to one spelling. */
  normalize?(place: string): string;
  /** What else opens a place: its name beside its id, or a group that holds it. A throw refuses the call. */
  otherNames?(place: string, context: ProviderContext): string[] | Promise<string[]>;
}
