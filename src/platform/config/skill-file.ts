import { z } from "zod";
import { InputError, messageOf, validate } from "../../plugin/index.js";

const frontMatter = z.looseObject({
  name: z.string().optional(),
  description: z.string().optional(),
  "allowed-tools": z.union([z.string(), z.array(z.string())]).optional(),
});

/** The names of Agent Skills, and the tools that do the same here. */
const TOOLS_BY_HINT: Record<string, string[]> = {
  read: ["read", "text_editor"],
  write: ["write", "text_editor"],
  edit: ["edit", "text_editor"],
  editor: ["text_editor"],
  bash: ["bash"],
  grep: ["grep", "grep_search"],
  webfetch: ["web_fetch"],
  websearch: ["web_search"],
  todowrite: ["todo_write"],
};

export interface SkillFile {
  name?: string;
  description?: string;
  /** From `allowed-tools`. A pattern, as in `Bash(git:*)`, is only a hint and narrows nothing. */
  tools?: string[];
  body: string;
}

export async function parseSkillFile(text: string, path: string): Promise<SkillFile> {
  const [whole = "", yaml] = /^\s*---[ \t]*\n([\s\S]*?)\n?---[ \t]*(?:\n|$)/.exec(text) ?? [];
  let data: unknown;
  try {
    data = yaml && (await import("yaml")).parse(yaml);
  } catch (error) {
    throw new InputError(
      `${path}: the front matter is not valid YAML (${messageOf(error).split("\n")[0]}). Put text with a colon in quotes.`,
    );
  }
  const {
    name,
    description,
    "allowed-tools": allowed,
  } = validate(frontMatter, data || {}, `The front matter of ${path}`);
  const hints =
    allowed === undefined
      ? undefined
      : [allowed]
          .flat()
          .join(" ")
          .replace(/\([^)]*\)/g, "")
          .toLowerCase()
          .split(/[\s,]+/);
  const tools = hints?.flatMap((hint) =>
    Object.hasOwn(TOOLS_BY_HINT, hint) ? (TOOLS_BY_HINT[hint] ?? []) : [],
  );
  return { name, description, tools, body: text.slice(whole.length).trim() };
}
