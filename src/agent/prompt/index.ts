// Builds what a model is shown: the system prompt, the part of the conversation that fits, passages from documents
// and attached files. This file makes the system prompt, anew for each turn, so that a value stored a moment ago is
// in it.

import type { InstructionFunction } from "../../api-types/own-code.js";
import { decodeText } from "../../platform/config/decode-text.js";
import { placeholdersIn, replacePlaceholders } from "../../platform/config/placeholders.js";
import { asOwnCode } from "../../platform/node/stray-errors.js";
import { messageOf } from "../../plugin/index.js";
import { onFirstUse } from "../../plugin/on-first-use.js";
import { RunFailure } from "../failure.js";
import type { Member, Task } from "../member.js";
import { gatewayInstructions, paragraphs } from "./instructions.js";
import { storesNote } from "./passages.js";

/** Fills placeholders in one pass, so that braces inside a stored value are never treated as another placeholder. */
async function fill(
  member: Member,
  text: string | undefined,
  state: () => Promise<Record<string, string>>,
): Promise<string> {
  const values = new Map<string, string | undefined>();
  for (const { scope, name, text: written } of placeholdersIn(text ?? "")) {
    const bytes = scope === "artifact" ? await member.workspace.find(name) : undefined;
    const stored =
      scope === "artifact"
        ? undefined
        : new Map(Object.entries(await state())).get(scope === "conversation" ? name : `${scope}:${name}`);
    values.set(written, bytes ? decodeText(bytes, name) : stored);
  }
  return replacePlaceholders(text ?? "", ({ scope, isOptional, text: written }) => {
    const value = values.get(written) ?? (isOptional ? "" : undefined);
    if (value !== undefined) return value;
    const complaint = `The instructions use ${written}, which has no value. Set it, or write ${written.replace("}", "?}")}.`;
    // A `{name}` without a prefix may be literal text and not a placeholder, so it is left in place with a warning.
    if (scope !== "conversation") throw new RunFailure(complaint);
    member.team.host.progress.warn(complaint);
    return written;
  });
}

async function alertsNote({ team, revision }: Member): Promise<string | undefined> {
  const open =
    revision.config.alerts && team.root.config.alerts
      ? await team.kit.stores.openAlerts(team.root.config.name)
      : [];
  const lines = open.map(({ key, message, since }) => `- ${key}, since ${since.toISOString()}: ${message}`);
  return lines.length > 0
    ? `## Open alerts\n\nReport on each again under the same key, as firing or ok.\n\n${lines.join("\n")}`
    : undefined;
}

/** Global instruction, role, instruction and guidance, then the gateway's own. It is made anew for each turn. */
export async function systemPrompt(member: Member, { brief, isFinal }: Task): Promise<string> {
  const { team, revision } = member;
  const { kit, cause } = team;
  const { config } = revision;
  const state = onFirstUse(() => kit.stores.state(member.stateOwners));
  const part = async (text: string | undefined, compute?: InstructionFunction): Promise<string> => {
    if (!compute) return fill(member, text, state);
    const context = {
      agent: team.root.config.name,
      sender: cause.sender,
      person: cause.person,
      variables: cause.variables,
      state: await state(),
    };
    return asOwnCode({ name: "An instruction function", agent: context.agent }, async () =>
      compute(context),
    ).catch((error: unknown) => {
      throw new RunFailure(`An instruction function failed: ${messageOf(error)}`);
    });
  };

  const own = kit.instructions[config.inline ? `${config.name}/${config.inline.name}` : config.name];
  const isDelivered = isFinal && Boolean(config.outputs?.length || cause.replyTo?.output);
  return paragraphs([
    await part(config.globalInstruction, own?.globalInstruction),
    await part(config.prompt.role && `Your role: ${config.prompt.role}`),
    await part(config.prompt.systemPrompt ?? revision.instruction, own?.instruction),
    await part(config.prompt.guidance),
    gatewayInstructions(revision, kit.plugins, isDelivered),
    storesNote(config),
    await alertsNote(member),
    brief,
  ]);
}
