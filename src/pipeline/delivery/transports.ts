import type { Catalog } from "../../platform/catalog/index.js";
import { httpTransport, type Transport } from "../../plugin/index.js";
import { NOTIFICATION } from "./outbox.js";

/** The transport that carries a provider's deliveries. Throws if this node has no such plugin. */
export type TransportFor = (provider: string) => Transport;

export function pluginTransports(catalog: Catalog): TransportFor {
  return (provider) => (provider === NOTIFICATION ? httpTransport : catalog.plugin(provider).transport);
}

/** A transport throws this from `stage` to have a delivery recorded as `held`, and never sent. */
export class HeldBack extends Error {}
