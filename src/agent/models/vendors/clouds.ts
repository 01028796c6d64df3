// Models that are bought through a cloud. Few installations use them, so their packages are optional peers.

import { InputError, lazyImport } from "../../../plugin/index.js";
import { spellAsAnthropic, type Vendor } from "./vendor.js";

const importBedrock = lazyImport(() => import("@ai-sdk/amazon-bedrock/anthropic"));
const importVertex = lazyImport(() => import("@ai-sdk/google-vertex/anthropic"));
const importAzure = lazyImport(() => import("@ai-sdk/azure"));

export const bedrock: Vendor = {
  dialect: "anthropic",
  key: "AWS_BEARER_TOKEN_BEDROCK",
  baseUrl: "AWS_ENDPOINT_URL_BEDROCK_RUNTIME",
  settings: ["AWS_REGION", "AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"],
  needs: [
    "AWS_REGION",
    ["AWS_BEARER_TOKEN_BEDROCK", "AWS_ACCESS_KEY_ID"],
    ["AWS_BEARER_TOKEN_BEDROCK", "AWS_SECRET_ACCESS_KEY"],
  ],
  optionalPackage: "@ai-sdk/amazon-bedrock@4",
  spell: spellAsAnthropic,
  async load({ settings, apiKey = "", ...access }) {
    const { createBedrockAnthropic } = await importBedrock();
    const {
      AWS_REGION: region,
      AWS_ACCESS_KEY_ID: accessKeyId = "",
      AWS_SECRET_ACCESS_KEY: secretAccessKey = "",
    } = settings;
    // Whatever is left undefined, the package reads from the process's environment, which may be another account's.
    const credentialProvider = async () => ({
      accessKeyId,
      secretAccessKey,
      sessionToken: settings.AWS_SESSION_TOKEN,
    });
    return createBedrockAnthropic({ ...access, apiKey, region, credentialProvider });
  },
};

function serviceAccountIn(json: string): { client_email: string; private_key: string } {
  try {
    const account = JSON.parse(json);
    if (typeof account.type === "string") return account;
  } catch {
    // The parser's own message would quote the key.
  }
  throw new InputError("GOOGLE_VERTEX_CREDENTIALS must hold the whole JSON file of a service account's key.");
}

export const vertex: Vendor = {
  dialect: "anthropic",
  key: "GOOGLE_VERTEX_CREDENTIALS",
  baseUrl: "GOOGLE_VERTEX_BASE_URL",
  settings: ["GOOGLE_VERTEX_PROJECT", "GOOGLE_VERTEX_LOCATION", "GOOGLE_APPLICATION_CREDENTIALS"],
  needs: ["GOOGLE_VERTEX_PROJECT"],
  optionalPackage: "@ai-sdk/google-vertex@4",
  spell: spellAsAnthropic,
  async load({ settings, apiKey, ...access }) {
    const { createVertexAnthropic } = await importVertex();
    const { GOOGLE_VERTEX_PROJECT: project, GOOGLE_VERTEX_LOCATION: location = "global" } = settings;
    // With neither credentials nor a file, Google's library uses those of the machine.
    const googleAuthOptions = {
      projectId: project,
      credentials: apiKey ? serviceAccountIn(apiKey) : undefined,
      keyFilename: apiKey ? undefined : settings.GOOGLE_APPLICATION_CREDENTIALS,
      // So that the request for a token takes the same proxy as the model's.
      clientOptions: { transporterOptions: { fetchImplementation: access.fetch } },
    };
    return createVertexAnthropic({ ...access, project, location, googleAuthOptions });
  },
};

export const azure: Vendor = {
  dialect: "openai",
  key: "AZURE_API_KEY",
  baseUrl: "AZURE_BASE_URL",
  settings: ["AZURE_RESOURCE_NAME"],
  needs: ["AZURE_API_KEY", ["AZURE_RESOURCE_NAME", "AZURE_BASE_URL"]],
  optionalPackage: "@ai-sdk/azure@3",
  load: async ({ settings, ...access }) =>
    (await importAzure()).createAzure({ ...access, resourceName: settings.AZURE_RESOURCE_NAME }),
};
