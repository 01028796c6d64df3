import type { Agents } from "../../agent/index.js";
import type { UserMessage } from "../../agent/messages.js";
import { showAttachment } from "../../agent/prompt/attachments.js";
import { dateLine } from "../../agent/prompt/date-line.js";
import type { Person } from "../../api-types/own-code.js";
import { render } from "../../platform/config/templates.js";
import { readFile } from "../../platform/db/blobs.js";
import { digest } from "../../platform/db/ids.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import {
  type Attachment,
  type Enrichment,
  messageOf,
  type Plugin,
  type ProviderContext,
  type Variables,
} from "../../plugin/index.js";
import { addressesReadBy } from "../delivery/output-config.js";
import { SCHEDULE } from "../records/events.js";
import type { RunEvent } from "../records/run-reads.js";
import { ATTACHED_STEP } from "../records/steps.js";
import { addressesOf } from "../records/structure.js";
import type { ActiveRun } from "./active-run.js";
import { Hearing } from "./hearing.js";
import { settlePerson } from "./person.js";

type Needs = Uses<"sql" | "settings" | "scrubber" | "catalog" | "activity" | "providerContext" | "now"> & {
  agents: Agents;
} & NeedsOf<typeof settlePerson> &
  ConstructorParameters<typeof Hearing>[0];

export interface RunInput {
  message: UserMessage;
  /** Missing from the runs of release 0.1.0. */
  person?: Person;
  /** The answered event's variables, when looking things up changed them. */
  variables?: Variables;
  /** For the operator. They are kept here, since the run may be put down before it ends. */
  warnings?: string[];
  transcripts?: Hearing["transcripts"];
}

async function enrich(
  services: Uses<"activity">,
  run: ActiveRun,
  plugin: Plugin,
  event: RunEvent,
  providerContext: ProviderContext,
): Promise<Enrichment> {
  const isFirst = run.history.length === 0 && event === run.events[0];
  const context = {
    ...providerContext,
    isFirst,
    hasOwnPrompt: run.revision.config.promptTemplate !== undefined,
  };
  try {
    return (
      (await plugin.trigger.enrich?.(
        { variables: event.variables, target: event.replyTo?.target },
        context,
      )) ?? {}
    );
  } catch (error) {
    services.activity.report({
      stage: "warning",
      detail: `A look-up failed: ${messageOf(error)}`,
      agent: run.agent,
      runId: run.id,
    });
    return {};
  }
}

function cutToLimit({ settings, scrubber }: Needs, text: string): string {
  const limit = settings.limits.promptCharacters;
  return text.length <= limit
    ? text
    : `${scrubber.cut(text, limit)}\n[The prompt was cut at the limit of ${limit} characters.]`;
}

/** The run's events as one message to the model. */
export async function buildInput(services: Needs, run: ActiveRun, signal: AbortSignal): Promise<RunInput> {
  const { revision } = run;
  const sections: (string | undefined)[] = [];
  const files: UserMessage["files"] = [];
  const attached: string[] = [];
  let variables: Variables | undefined;
  const hearing = new Hearing(services, run, signal);

  const contextFor = (connection: RunEvent["connection"]): ProviderContext => {
    const context = services.providerContext(connection, { signal });
    return {
      ...context,
      download: async (url, options) => hearing.noteSource(url, await context.download(url, options)),
    };
  };
  const show = async (attachments: Attachment[] = []): Promise<void> => {
    for (const attachment of attachments) {
      const { text, file, size } = await showAttachment(
        { ...services.agents.kit, party: run.agent, signal },
        run.workspace,
        attachment,
        hearing.hear,
      );
      attached.push(digest(attachment.name, String(size)));
      sections.push(text);
      if (file) files.push(file);
    }
  };
  const { person, about, warning } = await settlePerson(services, run, signal);
  for (const event of run.events) {
    const brought = (event.directive?.attachments ?? []).map((file) => ({
      name: file.name,
      download: () => ("url" in file ? contextFor(null).download(file.url) : readFile(services.sql, file)),
    }));
    if (event.directive?.prompt !== undefined) {
      sections.push(event.directive.prompt);
      await show(brought);
      variables = undefined;
      continue;
    }
    if (event.provider === SCHEDULE) {
      const { promptTemplate, prompt } = revision.config.schedule ?? {};
      sections.push(promptTemplate === undefined ? prompt : render(promptTemplate, event.variables));
      continue;
    }
    const plugin = services.catalog.plugin(event.provider);
    const found = await enrich(services, run, plugin, event, contextFor(event.connection));
    const template =
      revision.config.promptTemplate ?? plugin.trigger.defaultPrompt(revision.config.trigger ?? {});
    const addresses = [...addressesOf(event), ...addressesReadBy(revision.config, event.variables)];
    variables = services.scrubber.scrubAround(found.variables, addresses);
    // Messages that are answered together often have the same background, which is said once.
    if (!sections.includes(found.background)) sections.push(found.background);
    sections.push(render(template, variables ?? event.variables));
    await show([...brought, ...(found.attachments ?? [])]);
  }
  // Look-ups that were interrupted must not be journaled as having failed.
  signal.throwIfAborted();
  if (attached.length > 0) run.journal.record(ATTACHED_STEP, attached);
  const warnings = [...(warning ? [warning] : []), ...hearing.warnings];
  const text = sections.filter((section) => section?.trim()).join("\n\n") || "(The message is empty.)";
  return {
    message: {
      role: "user",
      text: cutToLimit(services, text),
      files,
      date: dateLine(services.now(), revision.config),
      ...(about && { about }),
    },
    person,
    variables,
    ...(warnings.length > 0 && { warnings }),
    ...(hearing.transcripts.length > 0 && { transcripts: hearing.transcripts }),
  };
}
