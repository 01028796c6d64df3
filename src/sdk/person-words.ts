// Words a person for the CLI and the dashboard.

import type { Person } from "../api-types/own-code.js";

/** As in "U012AB3CD on slack (external)". The name is left out, since people choose their own. */
export function describePerson({ provider, id, verified, external }: Person): string {
  const marks = [external && "external", !verified && "not verified"].filter(Boolean);
  return `${id} on ${provider}${marks.length > 0 ? ` (${marks.join(", ")})` : ""}`;
}
