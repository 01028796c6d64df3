import { z } from "zod";
import { decodeText } from "../../../platform/config/decode-text.js";
import { InputError } from "../../../plugin/index.js";
import { relativePath, type Workspace } from "../../workspace/index.js";
import { builtIn, type ToolOutput } from "../tool.js";

const CHARACTERS_PER_READ = 25_000;
const path = z.string().min(1).describe("In /workspace.");

async function textAt(workspace: Workspace, at: string): Promise<string> {
  return decodeText((await workspace.read(at)).bytes, at);
}

async function save(workspace: Workspace, at: string, text: string): Promise<ToolOutput> {
  await workspace.change([[at, Buffer.from(text)]]);
  return { output: `Saved ${at}.` };
}

async function view(
  workspace: Workspace,
  at: string,
  firstLine = 1,
  lineCount = Infinity,
): Promise<ToolOutput> {
  const entries = await workspace.entries();
  const place = relativePath(at);
  const inside = [...entries].filter(([name]) => !place || name.startsWith(`${place}/`));
  if (!entries.has(place) && (inside.length > 0 || !place)) {
    return {
      output:
        inside.map(([name, { size }]) => `${name} (${size} bytes)`).join("\n") || "The folder is empty.",
    };
  }
  const lines = (await textAt(workspace, at)).split("\n");
  const text = lines.slice(firstLine - 1, firstLine - 1 + lineCount).join("\n");
  if (text.length <= CHARACTERS_PER_READ) return { output: text || "(empty)" };
  const shown = text.slice(0, CHARACTERS_PER_READ);
  return {
    output: `${shown}\n[Cut in line ${firstLine + shown.split("\n").length - 1} of ${lines.length}. Read on with offset, or use grep.]`,
  };
}

async function replace(
  workspace: Workspace,
  at: string,
  before: string,
  after: string,
  everywhere = false,
): Promise<ToolOutput> {
  const pieces = (await textAt(workspace, at)).split(before);
  if (pieces.length === 1)
    throw new InputError(`That text is not in ${at}. Read the file and copy it exactly.`);
  if (pieces.length > 2 && !everywhere)
    throw new InputError(`That text is in ${at} ${pieces.length - 1} times. Give more of what surrounds it.`);
  return save(workspace, at, pieces.join(after));
}

const read = builtIn({
  description: "Reads a text file, or lists a folder.",
  input: z.object({
    path,
    offset: z.int().min(1).optional().describe("The first line."),
    limit: z.int().min(1).optional().describe("How many lines."),
  }),
  call: (input, { workspace }) => view(workspace, input.path, input.offset, input.limit),
});

const write = builtIn({
  description: "Creates or replaces a file. What is in /workspace/persist is kept for later runs.",
  input: z.object({ path, content: z.string() }),
  call: (input, { workspace }) => save(workspace, input.path, input.content),
});

const edit = builtIn({
  description: "Replaces exact text in a file.",
  input: z.object({
    path,
    oldText: z.string().min(1),
    newText: z.string(),
    replaceAll: z.boolean().optional(),
  }),
  call: (input, { workspace }) =>
    replace(workspace, input.path, input.oldText, input.newText, input.replaceAll),
});

const text_editor = builtIn({
  description: "Views, creates and edits files.",
  input: z.object({
    command: z.enum(["view", "create", "str_replace", "insert"]),
    path,
    file_text: z.string().optional().describe("For create."),
    old_str: z.string().min(1).optional().describe("For str_replace."),
    new_str: z.string().default("").describe("For str_replace and insert."),
    insert_line: z.int().min(0).optional().describe("For insert: the line to put it after."),
    view_range: z.array(z.int()).length(2).optional().describe("For view: the first and last line."),
  }),
  async call(
    { command, path: at, file_text, old_str, new_str, insert_line, view_range: [first = 1, last = -1] = [] },
    { workspace },
  ) {
    if (command === "view")
      return view(workspace, at, Math.max(first, 1), last < 0 ? Infinity : last - first + 1);
    if (command === "create" && file_text !== undefined) return save(workspace, at, file_text);
    if (command === "str_replace" && old_str) return replace(workspace, at, old_str, new_str);
    if (command !== "insert" || insert_line === undefined)
      throw new InputError(
        "create needs file_text, str_replace needs old_str, and insert needs insert_line.",
      );
    return save(
      workspace,
      at,
      (await textAt(workspace, at)).split("\n").toSpliced(insert_line, 0, new_str).join("\n"),
    );
  },
});

const apply_patch = builtIn({
  description: "Applies a unified diff to files in /workspace: all of it, or none.",
  input: z.object({ patch: z.string().min(1) }),
  async call({ patch }, { workspace }) {
    const { applyPatch, parsePatch } = await import("diff");
    const named = (name?: string): string | undefined =>
      !name || name === "/dev/null" ? undefined : name.replace(/^[ab]\//, "");
    const changes = new Map<string, Uint8Array | null>();
    for (const file of parsePatch(patch)) {
      const [from, to] = [named(file.oldFileName), named(file.newFileName)];
      if (!from && !to)
        throw new InputError("This is no unified diff. Start each file with --- and +++ lines.");
      const text = applyPatch(from ? await textAt(workspace, from) : "", file);
      if (text === false)
        throw new InputError(`The patch does not fit ${from}, so nothing was changed. Read the file again.`);
      if (from) changes.set(from, null);
      if (to) changes.set(to, Buffer.from(text));
    }
    await workspace.change(changes);
    return { output: `Changed ${[...changes.keys()].join(", ")}.` };
  },
});

const todo_write = builtIn({
  description: "Replaces your checklist for this conversation, which is kept in /workspace/TODO.md.",
  isSignal: true,
  input: z.object({
    todos: z.array(
      z.object({
        content: z.string(),
        status: z.enum(["pending", "in_progress", "completed"]).default("pending"),
      }),
    ),
  }),
  async call({ todos }, { workspace }) {
    const marks = { pending: " ", in_progress: "~", completed: "x" };
    const list = todos.map(({ content, status }) => `- [${marks[status]}] ${content}\n`).join("");
    await save(workspace, "TODO.md", list);
    return { output: list || "The checklist is empty." };
  },
});

export const fileTools = { read, write, edit, text_editor, apply_patch, todo_write };
