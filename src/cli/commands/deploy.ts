import { AgentFile } from "../../platform/config/agent-file.js";
import { type BundleFiles, CONFIG_FILE, readBundle } from "../../platform/config/bundle.js";
import { namesOfTriggers } from "../../platform/config/triggers.js";
import { InputError } from "../../plugin/errors.js";
import type { Client } from "../../sdk/index.js";
import type { EnvFlag } from "../compile-folder.js";
import { connect } from "../local-gateway.js";
import { type JsonFlag, print, printError, printJson, printWarnings } from "../output.js";
import { printPreview } from "../print-preview.js";
import { printWebhookUrls } from "../webhook-urls.js";
import { pointToIncidents } from "./incidents.js";

type Flags = JsonFlag & EnvFlag & { dryRun?: boolean; strict?: boolean; message?: string };

/** For a config that the gateway has accepted. */
function triggerNamesIn(files: BundleFiles, { env }: Flags): string[] {
  const bytes = files[CONFIG_FILE];
  return bytes ? namesOfTriggers(new AgentFile(bytes, env)) : [];
}

async function dryRun(client: Client, files: BundleFiles, flags: Flags): Promise<void> {
  const preview = await client.previewDeploy(files, { environment: flags.env });
  if (flags.json) printJson(preview);
  else {
    await printPreview(client, preview, files);
    printWebhookUrls(preview.webhookUrls, triggerNamesIn(files, flags));
    for (const url of preview.droppedUrls) print(`No longer heard at: ${url}`);
    print("This was a dry run. Nothing was deployed.");
  }
  printWarnings(preview.warnings);
  if (flags.strict && preview.warnings.length > 0)
    throw new InputError("With --strict, the deploy would fail for these warnings.");
}

export async function deploy(dir: string, flags: Flags): Promise<void> {
  const { json, env: environment, strict, message } = flags;
  const files = await readBundle(dir);
  const client = connect();
  if (flags.dryRun) return dryRun(client, files, flags);

  const {
    warnings,
    isChanged = true,
    ...deployment
  } = await client.deploy(files, { environment, strict, message });
  const { agent, revision, webhookUrl, webhookUrls = webhookUrl ? [webhookUrl] : [] } = deployment;
  if (json) printJson(deployment);
  else {
    const unchanged = isChanged ? "" : " It was live already, so nothing changed.";
    print(`Deployed ${agent}, revision ${revision}${environment ? `, in ${environment}` : ""}.${unchanged}`);
    printWebhookUrls(webhookUrls, triggerNamesIn(files, flags));
  }
  printWarnings(warnings);
  await pointToIncidents(client, { agent }, json ? printError : print);
}
