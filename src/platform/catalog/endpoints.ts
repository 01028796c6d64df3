import type { Services } from "../node/index.js";

/** Facts that a plugin keeps about an endpoint, such as which webhooks call it. */
export async function addNote({ sql }: Services, endpointId: string, note: string): Promise<void> {
  await sql`insert into swarmlord.endpoint_notes (endpoint_id, note) values (${endpointId}, ${note}) on conflict do nothing`;
}

export async function readNotes({ sql }: Services, endpointId: string): Promise<string[]> {
  const rows = await sql`select note from swarmlord.endpoint_notes where endpoint_id = ${endpointId}`;
  return rows.map(({ note }) => note);
}
