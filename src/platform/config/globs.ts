/** Whether a name matches a pattern in which `*` stands for any run of characters. */
export function matchesGlob(name: string, glob: string): boolean {
  if (!glob.includes("*")) return name === glob;
  const pattern = glob
    .split(/\*+/)
    .map((literal) => literal.replace(/[^\w]/g, "\\$&"))
    .join(".*");
  return new RegExp(`^${pattern}$`).test(name);
}
