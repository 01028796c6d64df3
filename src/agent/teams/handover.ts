import { nameOf } from "../../platform/config/members.js";
import { permissionFor } from "../../platform/config/permissions.js";
import { transferTool } from "../../platform/config/team-schema.js";
import { joinKey } from "../../plugin/index.js";
import { converse } from "../converse.js";
import { missedOf } from "../expected-tools.js";
import type { Answer } from "../loop.js";
import type { AgentType } from "../member.js";
import { HANDOVER } from "../state.js";
import { findChild } from "./tools.js";

/** An agent with a model. If it has handed the conversation over, the child answers until it hands it back. */
export const converseOrHandOver: AgentType = async (member, task, runChild) => {
  const { team, scope, stateOwners } = member;
  const { config } = member.revision;
  if (config.subAgents.length === 0) return converse(member, task, runChild);

  const { journal } = team.host;
  const name = nameOf(config);
  // Where rights differ by person, one person's transfer must not lead the next one to a child that is closed to them.
  const isByPerson = team.cause.keepsPeopleApart;
  const whose = isByPerson ? [stateOwners["user:"]] : [];
  const stored = { owner: stateOwners[""], name: joinKey("/", HANDOVER, ...member.path, ...whose) };
  const first = await journal.step(
    `${scope}speaker`,
    async () => (await team.kit.stores.state({ "": stored.owner }))[stored.name] ?? name,
  );
  const isClosed = isByPerson && permissionFor(transferTool(first), config) === "deny";
  let speaker = config.subAgents.includes(first) && !isClosed ? first : name;
  const earlier: Pick<Answer, "calls" | "warnings"> = { calls: [], warnings: [] };
  for (let round = 1; ; round++) {
    const turn = { ...task, owed: missedOf(task.owed, earlier.calls) };
    const answer =
      speaker === name
        ? await converse(
            { ...member, scope: round === 1 ? scope : `${scope}${name}@${round}/` },
            turn,
            runChild,
          )
        : await runChild(
            member,
            speaker,
            { ...turn, handedOverBy: name },
            { at: String(round), as: "handover" },
          );
    earlier.calls.push(...answer.calls);
    earlier.warnings.push(...answer.warnings);
    const next = answer.transferTo;
    if (!next || (next !== name && !config.subAgents.includes(next))) return { ...answer, ...earlier };

    speaker = next;
    // Only an `llm` child can hand the conversation back, so a child of any other type answers just this message.
    const staysWith = next !== name && findChild(member, next)?.config.type === "llm" ? next : "";
    const key = `${scope}handover:${round}`;
    if (!journal.get(key)) journal.record(key, next, { state: [{ ...stored, value: staysWith }] });
  }
};
