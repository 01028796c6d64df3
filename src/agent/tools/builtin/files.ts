import { z } from "zod";
import { callApart, type JobLimits } from "../../../platform/processes/index.js";
import { InputError } from "../../../plugin/index.js";
import { relativePath, type Workspace } from "../../workspace/index.js";
import { checkRoom } from "../../workspace/room.js";
import { builtIn, type CallContext, type ToolOutput } from "../tool.js";
import { fileOutput } from "./file-output.js";
import type { insertLine, replaceText, TextFile } from "./file-text.js";
import type { editsOf, sourcesOf } from "./patches.js";

const CHARACTERS_PER_READ = 25_000;
const FILE_TEXT = "agent/tools/builtin/file-text";
const PATCHES = "agent/tools/builtin/patches";
const path = z.string().min(1).describe("In /workspace.");

function limitsOf({ revision, signal }: CallContext): Omit<JobLimits, "ms"> {
  return {
    party: revision.config.name,
    signal,
    explain: (why) => `The call ${why}, and changed nothing. Use bash for a file this large.`,
  };
}

async function fileAt(workspace: Workspace, at: string): Promise<TextFile> {
  return { path: at, bytes: (await workspace.read(at)).bytes };
}

async function save(workspace: Workspace, at: string, content: string | Uint8Array): Promise<ToolOutput> {
  await workspace.change([[at, typeof content === "string" ? Buffer.from(content) : content]]);
  return { output: `Saved ${at}.` };
}

async function view(
  context: CallContext,
  at: string,
  firstLine = 1,
  lineCount = Infinity,
  asText = false,
): Promise<ToolOutput> {
  const { workspace } = context;
  const entries = await workspace.entries();
  const place = relativePath(at);
  const inside = [...entries].filter(([name]) => !place || name.startsWith(`${place}/`));
  if (!entries.has(place) && (inside.length > 0 || !place)) {
    return {
      output:
        inside.map(([name, { size }]) => `${name} (${size} bytes)`).join("\n") || "The folder is empty.",
    };
  }
  const { bytes } = await workspace.read(at);
  return fileOutput(
    context,
    { name: at, bytes },
    {
      style: asText ? "prompt" : "source",
      characters: CHARACTERS_PER_READ,
      firstLine,
      lineCount,
      empty: "(empty)",
      advice: ({ isVerbatim, line }) =>
        line === firstLine
          ? `That line is too long to show whole. ${isVerbatim ? "A command such as cut gives the rest of it." : "An offset gives the lines after it."}`
          : `Read on with offset${isVerbatim ? ", or use grep" : ""}.`,
    },
  );
}

async function replace(
  context: CallContext,
  at: string,
  before: string,
  after: string,
  everywhere = false,
): Promise<ToolOutput> {
  const { workspace } = context;
  const bytes = await callApart<typeof replaceText>(
    { module: FILE_TEXT, name: "replaceText" },
    [await fileAt(workspace, at), { before, after, everywhere }, workspace.maxBytes],
    limitsOf(context),
  );
  return save(workspace, at, bytes);
}

const read = builtIn({
  description: "Reads a file, be it text, a PDF, an Office document or a picture, or lists a folder.",
  input: z.object({
    path,
    offset: z.int().min(1).optional().describe("The first line."),
    limit: z.int().min(1).optional().describe("How many lines."),
    asText: z.boolean().optional().describe("For HTML: its text and tables, in place of its source."),
  }),
  call: (input, context) => view(context, input.path, input.offset, input.limit, input.asText),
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
  call: (input, context) => replace(context, input.path, input.oldText, input.newText, input.replaceAll),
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
    context,
  ) {
    const { workspace } = context;
    if (command === "view")
      return view(context, at, Math.max(first, 1), last < 0 ? Infinity : last - first + 1);
    if (command === "create" && file_text !== undefined) return save(workspace, at, file_text);
    if (command === "str_replace" && old_str) return replace(context, at, old_str, new_str);
    if (command !== "insert" || insert_line === undefined)
      throw new InputError(
        "create needs file_text, str_replace needs old_str, and insert needs insert_line.",
      );
    const bytes = await callApart<typeof insertLine>(
      { module: FILE_TEXT, name: "insertLine" },
      [await fileAt(workspace, at), insert_line, new_str],
      limitsOf(context),
    );
    return save(workspace, at, bytes);
  },
});

const apply_patch = builtIn({
  description: "Applies a unified diff to files in /workspace: all of it, or none.",
  input: z.object({ patch: z.string().min(1) }),
  async call({ patch }, context) {
    const { workspace } = context;
    const sources = new Map<string, Uint8Array>();
    let size = 0;
    for (const name of await callApart<typeof sourcesOf>(
      { module: PATCHES, name: "sourcesOf" },
      [patch],
      limitsOf(context),
    )) {
      const { bytes } = await workspace.read(name);
      // One file has any number of spellings, and each would be read.
      size += bytes.length;
      checkRoom([size], workspace.maxBytes);
      sources.set(name, bytes);
    }
    const edits = await callApart<typeof editsOf>(
      { module: PATCHES, name: "editsOf" },
      [patch, sources, workspace.maxBytes],
      limitsOf(context),
    );
    await workspace.change(edits);
    return { output: `Changed ${edits.map(([name]) => name).join(", ")}.` };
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
