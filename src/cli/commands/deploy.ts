import { readBundle } from "../../platform/config/bundle.js";
import { connect } from "../local-gateway.js";
import { type JsonFlag, print, printJson, printWarnings } from "../output.js";

export async function deploy(dir: string, { json }: JsonFlag): Promise<void> {
  const files = await readBundle(dir);
  const { warnings, ...deployment } = await connect().deploy(files);
  if (json) printJson(deployment);
  else {
    print(`Deployed ${deployment.agent}, revision ${deployment.revision}.`);
    if (deployment.webhookUrl) print(`Webhook URL: ${deployment.webhookUrl}`);
  }
  printWarnings(warnings);
}
