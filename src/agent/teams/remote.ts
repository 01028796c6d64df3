import { recordWithFiles } from "../../pipeline/runs/active-run.js";
import { loadProtocol } from "../../pipeline/runs/protocols.js";
import { nameOf } from "../../platform/config/members.js";
import { RunFailure } from "../failure.js";
import { answerOf } from "../loop.js";
import type { AgentType } from "../member.js";

/** An agent on another server. */
export const remote: AgentType = async (run, task) => {
  const { services, journal, revision } = run;
  const key = `${run.scope}remote`;
  const known = journal.get<string>(key);
  if (known !== undefined) return answerOf(known);
  if (services.recordings) {
    services.recordings.refuse(`the remote agent ${nameOf(revision.config)}`);
    throw new RunFailure("A replay cannot call a remote agent.");
  }
  await journal.save();
  const protocol = await loadProtocol(services, revision.config.protocol ?? "a2a");
  return answerOf(recordWithFiles(run, key, await protocol.ask(run, task)));
};
