import { connect } from "../local-gateway.js";
import { formatTime, type JsonFlag, print, printList, printWarnings } from "../output.js";
import { ask, readSecret } from "../read-secret.js";
import { pointToIncidents } from "./incidents.js";

export async function put(name: string, { plain }: { plain?: boolean }): Promise<void> {
  const client = connect();
  const { secrets } = client;
  const value = await readSecret(name);
  await secrets.put(name, value, { plain });
  print(`Stored ${name}${plain ? " as a plain setting" : ""}.`);
  await pointToIncidents(client, { secret: name });
  const warning = (await secrets.list()).find((secret) => secret.name === name)?.warning;
  if (!warning) return;
  printWarnings([warning]);
  if (!process.stdin.isTTY || !/^y/i.test(await ask("Store it as a plain setting now? [y/N] "))) return;
  await secrets.put(name, value, { plain: true });
  print(`Stored ${name} as a plain setting.`);
}

export async function list(flags: JsonFlag): Promise<void> {
  printList(
    await connect().secrets.list(),
    flags,
    "No secrets are stored. Add one with `swarmlord secret put NAME`.",
    {
      name: (secret) => secret.name,
      updated: (secret) => formatTime(secret.updatedAt),
      kind: (secret) => (secret.isPlain ? "plain" : "secret"),
    },
  );
}

export async function remove(name: string): Promise<void> {
  await connect().secrets.delete(name);
  print(`Deleted ${name}.`);
}
