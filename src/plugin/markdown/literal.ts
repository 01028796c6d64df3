// People write sums, globs, paths and names in code that the Markdown standard would take for markup. These rules
// tell the two apart, and in doubt they leave the text as it is.

/** A noncharacter, which Unicode sets aside for a program's own use. It stands for a backslash that escapes nothing. */
const BACKSLASH = "\ufdd0";
/** From a drive on, where a folder's name may have a few spaces. */
const FULL_PATH = /(?:\b[A-Z]:|%\w+%)\\[^\s\\]*(?:(?: [^\s\\]+){0,3}\\[^\s\\]*)*/g;
const WORD_WITH_BACKSLASH = /(?<!\S)[^\s\\]*\\\S*/g;
/** A backslash is no escape before a letter, a slash or a dot within a word, nor after dots or a shrug's arm. */
const PATH_SIGN = /\\(?:[\p{L}/]|\.\p{L})|(?:^\.{1,2}|¯)\\|^\\\\\d/u;
const SHELL_CONTINUATION = /(?<= )\\(?=\n[ \t-])/g;

/** Hides the backslashes of paths and commands from the parser. The text keeps its length. */
export function hideBackslashes(text: string): string {
  if (!text.includes("\\")) return text;
  const hide = (path: string): string => path.replaceAll("\\", BACKSLASH);
  return text
    .replace(FULL_PATH, hide)
    .replace(WORD_WITH_BACKSLASH, (word) => (PATH_SIGN.test(word) ? hide(word) : word))
    .replace(SHELL_CONTINUATION, BACKSLASH);
}

export function showBackslashes(text: string): string {
  return text.replaceAll(BACKSLASH, "\\");
}

/** Whether marks that could be emphasis are meant as such, given the characters on either side of them. */
export function isEmphasis(before: string, marked: string, after: string): boolean {
  const isLastArgument = /^\*+[a-z_]{4,}\)/.test(marked);
  if (before === BACKSLASH || isLastArgument) return false;
  if (marked.startsWith("_")) {
    const isName = /^__(?:[a-z\d_]+|[A-Z\d_]+)__$|^_[^\W_]+_\w+_$/.test(marked);
    return !isName && !/[/.=$]/.test(before) && !/^_+[.,/)]/.test(marked) && !/^(?:\/|\.[a-z])/.test(after);
  }
  const followsOperand = /[A-Za-z\d)\]]/.test(before);
  const precedesOperand = /^[A-Za-z\d(]/.test(after);
  if (marked.startsWith("**") && marked.endsWith("**")) {
    const isPower = followsOperand && precedesOperand && (/^\*+[\d(]|\s/.test(marked) || /^\d/.test(after));
    const isGlob = /^\*\*\//.test(marked) && (before === "/" || marked.endsWith("/**"));
    return !isPower && !isGlob;
  }
  const isWildcard =
    /[/._=]/.test(before) || /^\*+(?:[/),;:_|-]|\.(?!\.\.)|["']\W)/.test(marked) || /[/(_]\*$/.test(marked);
  return !followsOperand && !/^[A-Za-z\d]/.test(after) && !isWildcard;
}

/** Whether `[label](target)` is a link. After a name it is code, as in `handlers[name](event)`, unless it has a URL. */
export function isLink(before: string, target: string): boolean {
  return /[\w)\]]/.test(before) ? /^(?:https?|mailto|tel):/i.test(target) : !/^[!@]/.test(target);
}

/** Whether a definition's target leads anywhere. That of `[Note]: remember` does not. */
export function isAddress(target: string): boolean {
  return /^(?:[a-z][a-z\d+.-]*:\S|\.{0,2}\/|#\w|[\w-]+\/|[\w%@ -]+(?:\.[\w-]+)*\.[a-z]\w{1,4}(?:$|[/?#]))/i.test(
    target,
  );
}

/** `>5` and `>= 3` compare, and `>>>` is Python's prompt. */
export const NOT_A_QUOTE = /^ {0,3}>(?:[=:]|>> | [$€£]?\d+(?![\d.)])(?!.*\n *>)|[$€£]?\d|[ >]*$)/;
/** A cron expression opens with stars that are neither bullets nor a rule. */
export const CRON_STARS =
  /^ {0,3}\* (?:\* \* \* \*|(?:\* ){1,3}[^\s*]|[\d*/,-]+ [\d*/,-]+ [\d*/,-]+ (?!\*\n)[\d*/,-]+)/;
