import {
  findNodeAtLocation,
  getNodeValue,
  type Node,
  type ParseError,
  parseTree,
  printParseErrorCode,
} from "jsonc-parser";
import { z } from "zod";
import { InputError } from "../../plugin/index.js";
import { decodeText } from "./decode-text.js";
import { didYouMean } from "./suggest.js";

export interface Problem {
  path: PropertyKey[];
  message: string;
}

const SYNTAX_HINTS: Record<string, string> = {
  CommaExpected: "a comma is missing before this",
  ColonExpected: "a colon is missing after the key",
  CloseBraceExpected: 'a closing "}" is missing',
  CloseBracketExpected: 'a closing "]" is missing',
  PropertyNameExpected: "a key in double quotes should come here",
  ValueExpected: "a value should come here",
  InvalidSymbol: "this is not JSON. Put keys and text in straight double quotes",
  UnexpectedEndOfString: "this text has no closing quote. Write a line break as \\n",
  InvalidEscapeCharacter: "a backslash in text must be doubled",
  EndOfFileExpected: "there is more after the closing brace. Remove it",
};

function formatPath(path: PropertyKey[]): string {
  return path
    .map((key) => (typeof key === "number" ? `[${key}]` : `.${String(key)}`))
    .join("")
    .replace(/^\./, "");
}

/** Runs while zod still knows which schema failed, and so which keys would have been valid. */
function describeIssue(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.code === "unrecognized_keys" && issue.inst instanceof z.ZodObject) {
    const valid = Object.keys(issue.inst.shape);
    const camelCase = (key: string): string => key.replace(/_(.)/g, (_, next: string) => next.toUpperCase());
    return issue.keys
      .map((key) => `unknown key. ${didYouMean(camelCase(key), valid) || "Remove it."}`)
      .join("\n");
  }
  if (issue.code === "invalid_type" && issue.input === undefined)
    return `is missing. Add it (${issue.expected}).`;
  return undefined;
}

function problemsOf(issue: z.core.$ZodIssue): Problem[] {
  if (issue.code === "unrecognized_keys") {
    const messages = issue.message.split("\n");
    return issue.keys.map((key, index) => ({
      path: [...issue.path, key],
      message: messages[index] ?? issue.message,
    }));
  }
  if (issue.code === "invalid_union") {
    // The branch of the right type explains more than "no branch matched".
    const isWrongType = ({ code, path }: z.core.$ZodIssue): boolean =>
      path.length === 0 && (code === "invalid_type" || code === "invalid_value");
    const branch = issue.errors.find((issues) => !issues.some(isWrongType));
    if (branch)
      return branch.flatMap((inner) => problemsOf({ ...inner, path: [...issue.path, ...inner.path] }));
  }
  return [{ path: issue.path, message: issue.message }];
}

/** A JSON file with comments, whose mistakes are reported by file and line. */
export class JsoncFile {
  private readonly text: string;
  private readonly root: Node;

  constructor(
    readonly name: string,
    bytes: Uint8Array,
  ) {
    this.text = decodeText(bytes, name);
    const errors: ParseError[] = [];
    const root = parseTree(this.text, errors, { allowTrailingComma: true });
    const [error] = errors;
    if (error || !root) {
      const code = error ? printParseErrorCode(error.error) : "ValueExpected";
      throw new InputError(
        `${this.locate(error?.offset ?? 0)}: ${SYNTAX_HINTS[code] ?? `invalid JSON (${code})`}.`,
      );
    }
    this.root = root;
    this.refuseRepeatedKeys(root);
  }

  /** `reword` may improve a problem's message with what only the caller knows. */
  parse<T>(schema: z.ZodType<T>, reword: (problem: Problem) => Problem = (problem) => problem): T {
    const result = schema.safeParse(structuredClone(getNodeValue(this.root)), { error: describeIssue });
    if (result.success) return result.data;
    throw this.error(result.error.issues.flatMap(problemsOf).map(reword));
  }

  error(problems: Problem[]): InputError {
    return new InputError(problems.map((problem) => this.describe(problem)).join("\n"));
  }

  describe({ path, message }: Problem): string {
    return [this.locate(this.offsetOf(path)), formatPath(path), message].filter(Boolean).join(": ");
  }

  private offsetOf(path: PropertyKey[]): number {
    const node = findNodeAtLocation(this.root, path as (string | number)[]);
    if (!node) return this.offsetOf(path.slice(0, -1));
    return node.parent?.type === "property" ? node.parent.offset : node.offset;
  }

  private locate(offset: number): string {
    return `${this.name}:${this.text.slice(0, offset).split("\n").length}`;
  }

  private refuseRepeatedKeys(node: Node): void {
    const seen = new Set<unknown>();
    for (const child of node.children ?? []) {
      const key: unknown = child.type === "property" ? child.children?.[0]?.value : child;
      if (seen.has(key))
        throw new InputError(`${this.locate(child.offset)}: "${key}" appears twice. Keep one.`);
      seen.add(key);
      this.refuseRepeatedKeys(child);
    }
  }
}
