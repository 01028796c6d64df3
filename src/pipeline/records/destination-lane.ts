import { digest } from "../../platform/db/ids.js";

/** A provider, and which of its accounts. Without a connection it is the first account. */
export interface Channel {
  provider: string;
  connection?: string | null;
}

/** The key of the lane in which sends to a destination keep their order. */
export function laneOf({ provider, connection }: Channel, destination: string): string {
  return digest(provider, connection ?? null, destination);
}
