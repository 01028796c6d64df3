/** Someone else's text between tags. It cannot end its wrapper, and so pass for the words of the sender. */
export function quoted(tag: "file" | "transcript", text: string): string {
  return `<${tag}>\n${text.replace(new RegExp(`<(?=\\s*/\\s*${tag}\\b)`, "gi"), "&lt;")}\n</${tag}>`;
}
