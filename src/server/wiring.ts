// Makes everything that a node holds, once, and hands each part what it needs.

import type { LanguageModelV3 } from "@ai-sdk/provider";
import { Agents } from "../agent/index.js";
import type { Kit } from "../agent/kit.js";
import { Models } from "../agent/models/index.js";
import type { Transcribe } from "../agent/models/transcribe.js";
import { MODEL_KEYS } from "../agent/models/vendors/index.js";
import { BundlesOnDisk } from "../agent/tools/bundle-on-disk.js";
import { Toolbox } from "../agent/tools/index.js";
import { connectMcpServers } from "../agent/tools/mcp/servers.js";
import { RevisionsInUse } from "../agent/tools/revisions-in-use.js";
import { WorkingFolders } from "../agent/tools/working-folders.js";
import { pluginTransports, type TransportFor } from "../pipeline/delivery/transports.js";
import { createAccept } from "../pipeline/ingress/accept.js";
import { StoreCheck } from "../pipeline/ingress/store-check.js";
import { Limiter } from "../pipeline/limits/index.js";
import type { Accept } from "../pipeline/records/intake.js";
import { unfinishedAmong } from "../pipeline/records/run-reads.js";
import { agentStores } from "../pipeline/runs/agent-stores.js";
import { RunsInHand } from "../pipeline/runs/cancel.js";
import { ModelHealth } from "../pipeline/runs/model-health.js";
import { type Identify, identifyByPlugin } from "../pipeline/runs/person.js";
import type { TellProtocol } from "../pipeline/runs/protocols.js";
import { blobStore } from "../platform/db/blobs.js";
import type { Database } from "../platform/db/index.js";
import { outsideSources } from "../platform/documents/outside-sources.js";
import { openPlatform, type PlatformOptions } from "../platform/index.js";
import { providerContexts } from "../platform/net/index.js";
import { guardedWeb } from "../platform/net/web.js";
import type { OnStop } from "../platform/node/index.js";
import type { Services } from "../platform/node/services.js";
import { createSearch } from "../platform/search/index.js";
import { protocolTeller, remoteAsker } from "../protocols/for-runs.js";
import type { RoarKeys } from "../protocols/roar/identity.js";
import type { Outside } from "./outside.js";

export interface Wiring extends PlatformOptions {
  instructions: Kit["instructions"];
  /** Set by the commands whose process holds nothing else. It then outlives any error that is left unhandled. */
  ownsProcess?: boolean;
  standInModel?: LanguageModelV3;
  /** Given the real outside world, returns the one that this node is to use. */
  swapOutside?(live: Outside): Outside;
}

/** All that a node holds: the platform's services, and the objects of the layers above. Only the wiring sees it whole. */
export interface NodeServices extends Services {
  models: Models;
  transcribe: Transcribe;
  modelHealth: ModelHealth;
  toolbox: Toolbox;
  agents: Agents;
  accept: Accept;
  storeCheck: StoreCheck;
  limiter: Limiter;
  inHand: RunsInHand;
  transportFor: TransportFor;
  identify: Identify;
  tellProtocol: TellProtocol;
  roarKeys: RoarKeys;
}

export async function wireNode(
  wiring: Wiring,
  node: { ownUrl: string; closing: AbortSignal },
  onStop: OnStop,
): Promise<{ services: NodeServices; database: Database }> {
  const { plugins, tools: ownTools, instructions, settings } = wiring;
  const secretNames = [...MODEL_KEYS, ...plugins.flatMap((plugin) => Object.keys(plugin.secrets))];
  const { platform, database } = await openPlatform(wiring, { ...node, secretNames }, onStop);
  const { sql, adminSql, secrets, scrubber, catalog, network, now } = platform;

  const files = blobStore(sql);
  const models = new Models({
    secrets,
    scrubber,
    settings,
    files,
    fetch: network.fetchModel,
    standIn: wiring.standInModel,
  });
  const bundles = new BundlesOnDisk(files);
  onStop(() => bundles.close());
  const workingFolders = new WorkingFolders(files);
  onStop(() => workingFolders.close());
  const roarKeys: RoarKeys = new Map();
  const live: Outside = {
    web: guardedWeb(settings, network),
    transportFor: pluginTransports(catalog),
    identify: identifyByPlugin(catalog),
    embedderFor: ({ embedder }) => (embedder ? models.embedder(embedder) : undefined),
    transcribe: models.transcribe,
    readSource: outsideSources(secrets, settings, network),
    mcpServers: connectMcpServers(secrets, bundles, scrubber, network.fetch),
    adaptTool: (tool) => tool,
    askRemote: remoteAsker({ ...platform, roarKeys }),
  };
  onStop(live.mcpServers.close);
  const {
    web,
    transportFor,
    identify,
    embedderFor,
    transcribe,
    readSource,
    mcpServers,
    adaptTool,
    askRemote,
  } = wiring.swapOutside?.(live) ?? live;

  const providerContext = providerContexts(platform, web);
  const search = createSearch({ sql: adminSql, scrubber, embedderFor });
  const shared = { ...platform, web, providerContext, search, embedderFor, readSource };
  const toolbox = new Toolbox({
    plugins,
    ownTools,
    settings,
    network,
    secrets,
    scrubber,
    providerContext,
    search,
    bundles,
    workingFolders,
    mcpServers,
  });
  onStop(async () => toolbox.close());
  const inUse = new RevisionsInUse({
    deployed: () => catalog.definitions.values(),
    unfinishedAmong: (runIds) => unfinishedAmong(sql, runIds),
    bundles,
    workingFolders,
    mcpServers,
    onError: platform.activity.reportError,
  });
  onStop(() => inUse.close());
  catalog.onChange(() => void inUse.sweep());
  void inUse.sweep();
  const kit: Kit = {
    stores: agentStores(shared),
    plugins,
    instructions,
    limits: settings.limits,
    scrubber,
    toolsFor: (revision, warn) => toolbox.toolsFor(revision, warn),
    holdFor: (runId) => inUse.holdFor(runId),
    adaptTool,
  };

  const modelHealth = new ModelHealth();
  catalog.onChange(() => modelHealth.forget());
  const limiter = new Limiter(now);
  const storeCheck = new StoreCheck(platform);
  const services = {
    ...shared,
    models,
    transcribe,
    modelHealth,
    toolbox,
    agents: new Agents(kit, askRemote),
    accept: createAccept({ ...shared, limiter, storeCheck }),
    storeCheck,
    limiter,
    inHand: new RunsInHand(),
    transportFor,
    identify,
    tellProtocol: protocolTeller(shared),
    roarKeys,
  };
  return { services, database };
}
