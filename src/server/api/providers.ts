import { z } from "zod";
import type { ProviderView } from "../../api-types/index.js";
import type { NeedsOf, Uses } from "../../platform/node/index.js";
import type { Secrets } from "../../platform/secrets/index.js";
import { isRequired, pluginSecrets } from "../../platform/secrets/needed-secrets.js";
import type { Plugin } from "../../plugin/index.js";
import { addressesAt, assign, checkModels, connect, diagnose, guide } from "../admin/index.js";
import { type Route, route } from "./route.js";

type Needs = Uses<"catalog"> & NeedsOf<typeof assign> & NeedsOf<typeof diagnose>;

const strings = z.record(z.string(), z.string()).optional();
const connectRequest = z.object({
  connection: z
    .string()
    .regex(/^[A-Za-z][\w-]*$/)
    .optional(),
  secrets: strings,
  inputs: strings,
});

function providerView(secrets: Secrets, plugin: Plugin): ProviderView {
  const specs = pluginSecrets(plugin);
  return {
    name: plugin.name,
    title: plugin.setup?.title ?? plugin.name,
    canConnect: plugin.setup !== undefined,
    isConnected:
      specs.some(({ name }) => secrets.get(name)) &&
      specs.every((spec) => secrets.get(spec.name) || !isRequired(spec, (name) => secrets.get(name))),
    secrets: specs.map(({ name, description, optional = false, generated = false }) => ({
      name,
      description,
      isOptional: optional,
      isGenerated: generated,
      isSet: secrets.get(name) !== undefined,
    })),
    inputs: plugin.setup?.inputs ?? {},
    switches: plugin.setup?.switches ?? {},
    addressKey: plugin.trigger.claims?.option ?? null,
  };
}

const assignment = z.object({
  agent: z.string(),
  address: z.string().trim().min(1).optional(),
  keepsOthers: z.boolean().optional(),
});

export function providerRoutes(services: Needs): Route[] {
  const { catalog } = services;
  return [
    route("GET /providers", { summary: "List the providers" }, () =>
      catalog.plugins.map((plugin) => providerView(services.secrets, plugin)),
    ),
    route(
      "POST /providers/:name/guide",
      { summary: "What is needed to connect a provider", action: "provider.make-url" },
      ({ params, actor }) => guide(services, catalog.plugin(params.name), actor),
    ),
    route(
      "GET /providers/:name/addresses",
      { summary: "The channels or numbers that can be assigned" },
      ({ params }) => addressesAt(services, catalog.plugin(params.name)),
    ),
    route(
      "POST /providers/:name/connect",
      { summary: "One round of connecting a provider", action: "provider.connect", body: connectRequest },
      ({ params, body, actor }) => connect(services, params.name, body, actor),
    ),
    route(
      "POST /providers/:name/assign",
      {
        summary: "Give an agent a provider, a channel or a number",
        action: "agent.deploy",
        body: assignment,
      },
      async ({ params, body, actor }) => {
        const { address } = body;
        const plugin = catalog.plugin(params.name);
        const input = plugin.setup?.addressInput;
        if (input && address) await connect(services, plugin.name, { inputs: { [input]: address } }, actor);
        return assign(services, plugin, body, actor);
      },
    ),
    route("POST /doctor", { summary: "Ask providers and models what is wrong", action: null }, () =>
      diagnose(services),
    ),
    route(
      "POST /doctor/models",
      { summary: "Have each model call a tool and look at a picture", action: null },
      () => checkModels(services),
    ),
  ];
}
