import type { Plugin, Simulator } from "../plugin/index.js";
import { listen } from "../server/listen.js";

/** What happens to one send, in place of the provider's usual answer. */
export type Fault =
  /** The provider answers with this, and creates nothing. */
  | { status: number; headers?: Record<string, string>; body?: unknown }
  /** The provider never sees the request, and the connection breaks. */
  | "drop-request"
  /** The provider acts on it, and then the connection breaks. */
  | "drop-response"
  /** The provider acts on it, and never answers. */
  | "hang";

/** A plugin's simulator, served on loopback. */
export interface Simulation<S extends Simulator = Simulator> {
  plugin: Plugin;
  readonly simulator: S;
  /** Each of the next sends meets one of these. */
  faults: Fault[];
  /** When each send arrived, in milliseconds. */
  sendTimes: number[];

  /** Replaces the simulator with a new one, at the same address. */
  reset(): Promise<void>;
  close(): Promise<void>;
}

export async function startSimulation(plugin: Plugin): Promise<Simulation> {
  const simulate = plugin.simulate?.bind(plugin);
  if (!simulate) throw new Error(`The ${plugin.name} plugin has no simulator.`);
  const faults: Fault[] = [];
  const sendTimes: number[] = [];

  const listener = await listen("127.0.0.1", 0, async (request, { incoming, outgoing }) => {
    if (simulator.clockAheadMs)
      outgoing.setHeader("date", new Date(Date.now() + simulator.clockAheadMs).toUTCString());
    if (!(await simulator.isSend(request.clone()))) return simulator.handle(request);
    sendTimes.push(Date.now());
    const fault = faults.shift();
    if (!fault) return simulator.handle(request);
    if (typeof fault === "object") return Response.json(fault.body ?? {}, fault);
    if (fault !== "drop-request") await simulator.handle(request);
    if (fault !== "hang") incoming.socket.destroy();
    return new Promise<never>(() => {});
  });
  let simulator: Simulator;
  try {
    simulator = await simulate(listener.url);
  } catch (error) {
    await listener.close();
    throw error;
  }
  listener.server.on("upgrade", (request, socket, head) => simulator.upgrade?.(request, socket, head));

  return {
    plugin,
    get simulator() {
      return simulator;
    },
    async reset() {
      simulator.close?.();
      simulator = await simulate(listener.url);
      faults.length = 0;
    },
    faults,
    sendTimes,

    close() {
      simulator.close?.();
      return listener.close();
    },
  };
}
