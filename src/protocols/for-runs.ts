// What a run needs of the protocols: telling the agent that called it, and calling another.

import { RunFailure } from "../agent/failure.js";
import type { AskRemote, Member, Task } from "../agent/member.js";
import type { Moment, TellProtocol } from "../pipeline/runs/protocols.js";
import type { Write } from "../platform/db/index.js";
import type { Uses } from "../platform/node/index.js";
import { lazyImport } from "../plugin/index.js";
import type { RoarKeys } from "./roar/identity.js";

const importA2a = lazyImport(() => import("./a2a/index.js"));
const importRoar = lazyImport(() => import("./roar/index.js"));

type TellNeeds = Uses<"sql" | "settings" | "vault" | "scrubber" | "lanes">;
type AskNeeds = Uses<"scrubber" | "settings" | "secrets" | "vault" | "liveText" | "network" | "timeOfDay"> & {
  roarKeys: RoarKeys;
};

interface Protocol {
  tell(services: TellNeeds, runId: string, moment: Moment): Promise<Write[]>;
  ask(services: AskNeeds, member: Member, task: Task): Promise<string>;
}

async function loadProtocol(name: string): Promise<Protocol> {
  if (name === "a2a") return importA2a();
  if (name === "roar") return importRoar();
  throw new RunFailure(`This gateway does not speak ${name}.`);
}

export function protocolTeller(services: TellNeeds): TellProtocol {
  return async (protocol, runId, moment) => (await loadProtocol(protocol)).tell(services, runId, moment);
}

export function remoteAsker(services: AskNeeds): AskRemote {
  return async (member, task) =>
    (await loadProtocol(member.revision.config.protocol ?? "a2a")).ask(services, member, task);
}
