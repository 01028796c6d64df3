import { connect } from "../local-gateway.js";
import { formatTime, type JsonFlag, print, printList } from "../output.js";
import { readSecret } from "../read-secret.js";

export async function put(name: string): Promise<void> {
  await connect().secrets.put(name, await readSecret(name));
  print(`Stored ${name}.`);
}

export async function list(flags: JsonFlag): Promise<void> {
  printList(
    await connect().secrets.list(),
    flags,
    "No secrets are stored. Add one with `swarmlord secret put NAME`.",
    {
      name: (secret) => secret.name,
      updated: (secret) => formatTime(secret.updatedAt),
    },
  );
}

export async function remove(name: string): Promise<void> {
  await connect().secrets.delete(name);
  print(`Deleted ${name}.`);
}
