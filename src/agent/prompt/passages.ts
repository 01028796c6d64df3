import type { AgentConfig } from "../../platform/config/agent-schema.js";
import { storesOpenTo } from "../../platform/config/search-schema.js";
import type { Member } from "../member.js";

/** Tells the model which stores it has. */
export function storesNote(config: AgentConfig): string | undefined {
  const lines = storesOpenTo(config).map((name) =>
    [`- ${name}`, config.stores[name]?.description].filter(Boolean).join(": "),
  );
  return lines.length > 0
    ? `## Your document stores\n\nWhen you answer from a document, name its source.\n\n${lines.join("\n")}`
    : undefined;
}

/** The passages that `prompt.includeContext` puts before a message. */
export async function passagesFor(
  { team: { kit, host }, revision: { config } }: Member,
  query: string,
  signal: AbortSignal,
): Promise<string> {
  if (storesOpenTo(config).length === 0) return "";
  const { includeContextLimit, includeContextMaxLength: length } = config.prompt;
  const { results, notes } = await kit.stores.search(config, { query, limit: includeContextLimit }, signal);
  for (const note of notes) host.progress.warn(note);
  const passages = results.map(({ store, source, place, url, text }) => {
    const where = [source, place, url].filter(Boolean).join(", ");
    return `[Data source: ${store}, ${where}]\n${text.length > length ? `${text.slice(0, length)}...` : text}`;
  });
  return passages.length > 0
    ? `Relevant context from documents:\n<context>\n${passages.join("\n\n")}\n</context>`
    : "";
}
