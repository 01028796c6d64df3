// Words a person for the CLI and the dashboard.

import type { Person } from "../api-types/own-code.js";
import { marksOf } from "../plugin/person-marks.js";

/** As in "U012AB3CD on slack (external)". The name is left out, since people choose their own. */
export function describePerson(person: Person): string {
  return `${person.id} on ${person.provider}${marksOf(person)}`;
}
