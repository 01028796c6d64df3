import { readBundle } from "../../platform/config/bundle.js";
import { connect } from "../local-gateway.js";
import { type JsonFlag, print, printError, printJson, printWarnings } from "../output.js";
import { pointToIncidents } from "./incidents.js";

export async function deploy(dir: string, { json }: JsonFlag): Promise<void> {
  const files = await readBundle(dir);
  const client = connect();
  const { warnings, ...deployment } = await client.deploy(files);
  if (json) printJson(deployment);
  else {
    print(`Deployed ${deployment.agent}, revision ${deployment.revision}.`);
    if (deployment.webhookUrl) print(`Webhook URL: ${deployment.webhookUrl}`);
  }
  printWarnings(warnings);
  await pointToIncidents(client, { agent: deployment.agent }, json ? printError : print);
}
