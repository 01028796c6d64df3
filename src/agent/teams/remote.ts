import { answerOf } from "../loop.js";
import type { AgentType } from "../member.js";

/** An agent on another server. */
export const remote: AgentType = async (member, task) => {
  const { host, askRemote } = member.team;
  const key = `${member.scope}remote`;
  const known = host.journal.get<string>(key);
  if (known !== undefined) return answerOf(known);
  await host.journal.save();
  const text = await askRemote(member, task);
  return answerOf(host.journal.record(key, text, { files: member.workspace.takeChanges() }));
};
