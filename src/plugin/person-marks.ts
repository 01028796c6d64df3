/** What a reader should know beside someone's id, as in " (external)". Empty for a verified colleague. */
export function marksOf({ external, verified }: { external: boolean; verified: boolean }): string {
  const marks = [external && "external", !verified && "not verified"].filter(Boolean);
  return marks.length > 0 ? ` (${marks.join(", ")})` : "";
}
