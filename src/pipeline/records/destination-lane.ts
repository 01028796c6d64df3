import type { Channel } from "../../agent/cause.js";
import { digest } from "../../platform/db/ids.js";

/** The key of the lane in which sends to a destination keep their order. */
export function laneOf({ provider, connection }: Channel, destination: string): string {
  return digest(provider, connection ?? null, destination);
}
