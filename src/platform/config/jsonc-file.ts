import { findNodeAtLocation, type Node, parseTree, printParseErrorCode, visit } from "jsonc-parser";
import { z } from "zod";
import { ExactNumber, isOrdinaryNumber } from "../../plugin/exact-json.js";
import { InputError } from "../../plugin/index.js";
import { decodeText } from "./decode-text.js";
import { didYouMean } from "./suggest.js";

export interface Problem {
  path: PropertyKey[];
  message: string;
}

interface SizeLimits {
  megabytes: number;
  values: number;
}

const CONFIG_SIZE: SizeLimits = { megabytes: 2, values: 20_000 };
/** The parser and the schemas recurse. This leaves room for a fixture that holds a body of the deepest kind. */
const DEEPEST = 200;
const PROBLEMS_SHOWN = 50;
const SYNTAX = { allowTrailingComma: true };

/** What is under these keys is passed on as it is written, so its numbers keep every digit. */
const PASSED_ON = ["template", "body", "input", "result"];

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

export function formatPath(path: PropertyKey[]): string {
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
      .map((key, index) =>
        index >= PROBLEMS_SHOWN
          ? "unknown key."
          : `unknown key. ${didYouMean(camelCase(key), valid) || "Remove it."}`,
      )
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
    { megabytes, values }: SizeLimits = CONFIG_SIZE,
  ) {
    if (bytes.length > megabytes * 1024 * 1024)
      throw new InputError(
        `${name} is larger than the limit of ${megabytes} MB. Move long texts to files of their own.`,
      );
    this.text = decodeText(bytes, name);
    this.check(values);
    this.root = parseTree(this.text, [], SYNTAX) as Node;
    this.refuseRepeatedKeys(this.root);
  }

  value(): unknown {
    return this.valueOfNode(this.root, false);
  }

  /** The place in the file of what stands at this path of its `value`. */
  whereWritten(path: PropertyKey[]): PropertyKey[] {
    return path;
  }

  /** `reword` may improve a problem's message with what only the caller knows. */
  parse<T>(schema: z.ZodType<T>, reword: (problem: Problem) => Problem = (problem) => problem): T {
    const result = schema.safeParse(this.value(), { error: describeIssue });
    if (result.success) return result.data;
    const problems = result.error.issues.flatMap(problemsOf);
    throw this.error(problems.map((problem, index) => (index < PROBLEMS_SHOWN ? reword(problem) : problem)));
  }

  error(problems: Problem[]): InputError {
    const lines = problems.slice(0, PROBLEMS_SHOWN).map((problem) => this.describe(problem));
    if (problems.length > PROBLEMS_SHOWN)
      lines.push(`There are ${problems.length - PROBLEMS_SHOWN} more problems.`);
    return new InputError(lines.join("\n"));
  }

  describe({ path, message }: Problem): string {
    const place = this.whereWritten(path);
    return [this.locate(this.offsetOf(place)), formatPath(place), message].filter(Boolean).join(": ");
  }

  private valueOfNode({ type, value, children = [], offset, length }: Node, isExact: boolean): unknown {
    if (type === "array") return children.map((item) => this.valueOfNode(item, isExact));
    if (type === "object")
      return Object.fromEntries(
        children.map(({ children: [key, item] = [] }) => [
          key?.value,
          item && this.valueOfNode(item, isExact || PASSED_ON.includes(key?.value)),
        ]),
      );
    const written = isExact && type === "number" && this.text.slice(offset, offset + length);
    return written && !isOrdinaryNumber(written) ? new ExactNumber(written) : value;
  }

  private offsetOf(path: PropertyKey[]): number {
    const node = findNodeAtLocation(this.root, path as (string | number)[]);
    if (!node) return this.offsetOf(path.slice(0, -1));
    return node.parent?.type === "property" ? node.parent.offset : node.offset;
  }

  private locate(offset: number): string {
    let line = 1;
    for (let at = 0; at < offset; at++) if (this.text[at] === "\n") line++;
    return `${this.name}:${line}`;
  }

  /** Reads the text once without building anything, and throws at its first mistake or limit. */
  private check(mostValues: number): void {
    let [depth, values] = [0, 0];
    const count = (offset: number): void => {
      if (++values > mostValues)
        throw new InputError(
          `${this.locate(offset)}: the file passes the limit of ${mostValues} values. Move data to files of its own.`,
        );
    };
    const open = (offset: number): void => {
      count(offset);
      if (++depth > DEEPEST)
        throw new InputError(
          `${this.locate(offset)}: this is nested deeper than the limit of ${DEEPEST} levels.`,
        );
    };
    const close = (): void => void depth--;
    visit(
      this.text,
      {
        onObjectBegin: open,
        onArrayBegin: open,
        onObjectEnd: close,
        onArrayEnd: close,
        onLiteralValue: (_, offset) => count(offset),
        onError: (code, offset) => {
          throw this.syntaxError(printParseErrorCode(code), offset);
        },
      },
      SYNTAX,
    );
  }

  private syntaxError(code: string, offset: number): InputError {
    return new InputError(`${this.locate(offset)}: ${SYNTAX_HINTS[code] ?? `invalid JSON (${code})`}.`);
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
