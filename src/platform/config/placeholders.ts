export interface Placeholder {
  scope: "conversation" | "app" | "user" | "temp" | "artifact";
  name: string;
  isOptional: boolean;
  /** As it was written. */
  text: string;
}

const PLACEHOLDER =
  /(?<![{$\\])\{(?:(app|user|temp):([A-Za-z_][\w.-]*)|artifact\.([\w./-]+)|([A-Za-z_]\w*))(\?)?\}(?!\})/g;
const CODE = /(```[\s\S]*?(?:```|$)|`[^`\n]+`)/;

/** Replaces each placeholder, once. In code, a bare `{word}` is code and not a placeholder. */
export function replacePlaceholders(
  instruction: string,
  replace: (placeholder: Placeholder) => string,
): string {
  const replaceIn = (piece: string, isCode: boolean): string =>
    piece.replace(
      PLACEHOLDER,
      (
        text,
        scope?: Placeholder["scope"],
        scoped?: string,
        file?: string,
        bare?: string,
        optional?: string,
      ) => {
        if (isCode && bare && !optional) return text;
        return replace({
          scope: scope ?? (file ? "artifact" : "conversation"),
          name: scoped ?? file ?? bare ?? "",
          isOptional: Boolean(optional),
          text,
        });
      },
    );
  return instruction
    .split(CODE)
    .map((piece, index) => replaceIn(piece, index % 2 === 1))
    .join("");
}

export function placeholdersIn(instruction: string): Placeholder[] {
  const found: Placeholder[] = [];
  if (instruction.includes("{"))
    replacePlaceholders(instruction, (placeholder) => String(found.push(placeholder)));
  return found;
}
