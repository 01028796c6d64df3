import { closest, distance } from "fastest-levenshtein";
import { z } from "zod";
import { InputError, lazyImport, messageOf, validate } from "../../plugin/index.js";

const importYaml = lazyImport(() => import("yaml"));

const frontMatter = z.looseObject({
  name: z.string().optional(),
  description: z.string().optional(),
});
const toolList = z.union([z.string(), z.array(z.string())]).optional();
const LONGEST_FRONT_MATTER = 32_768;
const ALLOWED_TOOLS = "allowedtools";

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
  warnings: string[];
}

/** The letters of a key, so that `allowed_tools` and `allowedTools` are read as `allowed-tools` is. */
function lettersOf(key: string): string {
  return key.toLowerCase().replace(/[^a-z]/g, "");
}

function hintsIn(allowed: string): string[] {
  return allowed
    .replace(/\([^()]*\)/g, "")
    .toLowerCase()
    .split(/[\s,]+/);
}

/** Where the file seems to restrict the tools, and does not. */
function* idleRestrictions(keys: string[], allowed: string, body: string): Generator<string> {
  for (const key of keys) {
    const letters = lettersOf(key.slice(0, 100));
    if (letters !== ALLOWED_TOOLS && (letters.includes("tool") || distance(letters, ALLOWED_TOOLS) <= 3))
      yield `"${key}" is not read, so it restricts nothing. List the tools that stay on under "allowed-tools".`;
  }
  const [, narrowed] = /(\w{1,40})\(/.exec(allowed) ?? [];
  if (narrowed)
    yield `the pattern after ${narrowed} is not enforced, so all of ${narrowed} is allowed. Remove the pattern or the tool.`;
  // Other programs have tools of their own, so only a near miss is a mistake.
  for (const hint of hintsIn(allowed)
    .filter((each) => each.length > 2 && each.length < 20)
    .slice(0, 100)) {
    const meant = closest(hint, Object.keys(TOOLS_BY_HINT));
    const isNear = distance(hint, meant) === 1 || [...hint].sort().join() === [...meant].sort().join();
    if (hint !== meant && isNear) yield `"${hint}" in "allowed-tools" is no tool. Did you mean "${meant}"?`;
  }
  if (!allowed && /^allowed[-_ ]?tools ?:/im.test(body))
    yield '"allowed-tools" is outside the front matter, so it restricts nothing. Put it between two lines of --- at the top.';
}

export async function parseSkillFile(text: string, path: string): Promise<SkillFile> {
  const [whole = "", yaml] = /^\s*---[ \t]*\n([\s\S]*?)\n?---[ \t]*(?:\n|$)/.exec(text) ?? [];
  if (whole.length > LONGEST_FRONT_MATTER)
    throw new InputError(
      `${path}: the front matter passes the limit of ${LONGEST_FRONT_MATTER} characters. Move its text into the body.`,
    );
  const parser = yaml ? await importYaml() : undefined;
  let data: unknown;
  try {
    data = yaml && parser?.parse(yaml, { logLevel: "error" });
  } catch (error) {
    throw new InputError(
      `${path}: the front matter is not valid YAML (${messageOf(error).split("\n")[0]}). Put text with a colon in quotes.`,
    );
  }
  const { name, description, ...others } = validate(frontMatter, data || {}, `The front matter of ${path}`);
  const [, listed] = Object.entries(others).find(([key]) => lettersOf(key) === ALLOWED_TOOLS) ?? [];
  const allowed = validate(toolList, listed, `The allowed-tools of ${path}`);
  const written = [allowed ?? []].flat().join(" ");
  const tools = hintsIn(written).flatMap((hint) =>
    Object.hasOwn(TOOLS_BY_HINT, hint) ? (TOOLS_BY_HINT[hint] ?? []) : [],
  );
  const body = text.slice(whole.length).trim();
  const warnings = [...idleRestrictions(Object.keys(others), written, body)].map(
    (warning) => `${path}: ${warning}`,
  );
  return { name, description, tools: allowed === undefined ? undefined : tools, body, warnings };
}
