// What a run needs of the protocols: telling the agent that called it, and calling another.
import { RunFailure } from "../agent/failure.js";
import type { AskRemote } from "../agent/member.js";
import type { TellProtocol } from "../pipeline/runs/protocols.js";
import type { Services } from "../platform/node/index.js";

type Protocol = typeof import("./a2a/index.js") | typeof import("./roar/index.js");

async function loadProtocol(name: string): Promise<Protocol> {
  if (name === "a2a") return import("./a2a/index.js");
  if (name === "roar") return import("./roar/index.js");
  throw new RunFailure(`This gateway does not speak ${name}.`);
}

export function protocolTeller(services: Services): TellProtocol {
  return async (protocol, runId, moment) => (await loadProtocol(protocol)).tell(services, runId, moment);
}

export function remoteAsker(services: Services): AskRemote {
  return async (member, task) =>
    (await loadProtocol(member.revision.config.protocol ?? "a2a")).ask(services, member, task);
}
