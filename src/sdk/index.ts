// A typed client of the admin API. It uses only `fetch`, so it runs in Node and in a browser. The CLI and the
// dashboard are built on it.

import type { DeployOptions } from "../api-types/deploys.js";
import type { RunDetail, StoreView } from "../api-types/index.js";
import type { AgentSource, Client } from "./client-interface.js";
import { ApiError, type ClientOptions, caller, path } from "./http.js";

export { ApiError, type ClientOptions } from "./http.js";

export type { AgentSource, Client };

const WAIT_SECONDS = 20;
const INDEX_POLL_MS = 200;

/** Without `Buffer`, so that the client also runs in a browser. */
function toBase64(content: string | Uint8Array): string {
  const bytes = typeof content === "string" ? new TextEncoder().encode(content) : content;
  let binary = "";
  for (let start = 0; start < bytes.length; start += 8192)
    binary += String.fromCharCode(...bytes.subarray(start, start + 8192));
  return btoa(binary);
}

function decodeFiles(encoded: Record<string, string>): Record<string, Uint8Array> {
  const entries = Object.entries(encoded).map(([name, base64]) => [
    name,
    Uint8Array.from(atob(base64), (char) => char.charCodeAt(0)),
  ]);
  return Object.fromEntries(entries);
}

type ReadFolder = (folder: string | URL) => Promise<Record<string, Uint8Array>>;

const noFolders: ReadFolder = () => Promise.reject(new Error("No folder can be read here. Give its files."));

const OTHER_SPELLINGS = new Map([
  ["dryRun", "Call previewDeploy in its place."],
  ["env", 'Write "environment".'],
]);

/** JavaScript has no compiler to catch a wrong option, and without its effect something else would go live. */
function checked(given: DeployOptions | undefined): DeployOptions | undefined {
  const unknown = Object.keys(given ?? {}).find((key) => !["environment", "message", "strict"].includes(key));
  if (unknown === undefined) return given;
  const fix = OTHER_SPELLINGS.get(unknown) ?? "It takes environment, message and strict.";
  throw new ApiError(`A deploy has no option "${unknown}". ${fix}`, 400);
}

export function createClient(options: ClientOptions, readFolder = noFolders): Client {
  const call = caller(options);
  const encode = async (agent: AgentSource): Promise<Record<string, string>> => {
    const files = typeof agent === "string" || agent instanceof URL ? await readFolder(agent) : agent;
    return Object.fromEntries(Object.entries(files).map(([name, content]) => [name, toBase64(content)]));
  };
  return {
    deploy: async (agent, given) =>
      call("POST", "/agents", { body: { ...checked(given), files: await encode(agent) } }),
    previewDeploy: async (agent, given) =>
      call("POST", "/deploy-previews", { body: { ...checked(given), files: await encode(agent) } }),
    agents: {
      list: () => call("GET", "/agents"),
      get: (name) => call("GET", path`/agents/${name}`),
      rollback: (name, revision) => call("POST", path`/agents/${name}/rollback`, { body: { revision } }),
      pause: (name) => call("POST", path`/agents/${name}/pause`),
      resume: (name) => call("POST", path`/agents/${name}/resume`),
      remove: (name) => call("DELETE", path`/agents/${name}`),
      revisions: (name) => call("GET", path`/agents/${name}/revisions`),
      config: (name) => call("GET", path`/agents/${name}/config`),
      checkConfig: (name, text) => call("POST", path`/agents/${name}/config/check`, { body: { text } }),
      setConfig: (name, text) => call("PUT", path`/agents/${name}/config`, { body: { text } }),
      play: (name, text, conversation, trigger) =>
        call("POST", path`/agents/${name}/play`, { body: { text, conversation, trigger } }),
      files: async (name, revision, only) =>
        decodeFiles(
          await call("GET", path`/agents/${name}/revisions/${String(revision)}/files`, {
            query: { path: only },
          }),
        ),
      rehearse: (name, body) => call("POST", path`/agents/${name}/rehearse`, { body }),
      trigger: (name, query) => call("POST", path`/agents/${name}/trigger`, { query }),
      state: (name) => call("GET", path`/agents/${name}/state`),
      setState: (name, key, value) => call("PUT", path`/agents/${name}/state/${key}`, { body: { value } }),
    },
    secrets: {
      list: () => call("GET", "/secrets"),
      put: (name, value, options) => call("PUT", path`/secrets/${name}`, { body: { value, ...options } }),
      delete: (name) => call("DELETE", path`/secrets/${name}`),
    },
    runs: {
      start: (agent, text, options) => call("POST", "/runs", { body: { agent, text, ...options } }),
      async wait(id) {
        for (;;) {
          const run = await call<RunDetail>("GET", path`/runs/${id}`, { query: { wait: WAIT_SECONDS } });
          if (run.finishedAt && run.status !== "merged") return run;
        }
      },
      get: (id) => call("GET", path`/runs/${id}`),
      cancel: (id) => call("POST", path`/runs/${id}/cancel`),
      cancelCall: async (id, callId) =>
        void (await call("POST", path`/tasks/${id}/toolCalls/${callId}/cancel`)),
      files: async (id) => decodeFiles(await call("GET", path`/runs/${id}/files`)),
      list: (query) => call("GET", "/runs", { query }),
    },
    providers: {
      list: () => call("GET", "/providers"),
      connect: (name, body) => call("POST", path`/providers/${name}/connect`, { body }),
      guide: (name) => call("POST", path`/providers/${name}/guide`),
      addresses: (name) => call("GET", path`/providers/${name}/addresses`),
      assign: (name, agent, address, given) =>
        call("POST", path`/providers/${name}/assign`, { body: { ...given, agent, address } }),
    },
    keys: {
      list: () => call("GET", "/keys"),
      create: (body) => call("POST", "/keys", { body }),
      revoke: (name) => call("DELETE", path`/keys/${name}`),
    },
    stores: {
      list: (agent) => call("GET", path`/agents/${agent}/stores`),
      index: (agent) => call("POST", path`/agents/${agent}/stores/index`),
      async wait(agent, onProgress) {
        for (;;) {
          const stores = await call<StoreView[]>("GET", path`/agents/${agent}/stores`);
          if (stores.every(({ status }) => status !== "indexing")) return stores;
          onProgress?.(stores);
          await new Promise((resolve) => setTimeout(resolve, INDEX_POLL_MS));
        }
      },
      search: (agent, body) => call("POST", path`/agents/${agent}/search`, { body }),
    },
    overview: (hours) => call("GET", "/overview", { query: { hours } }),
    audit: { list: (query) => call("GET", "/audit", { query }) },
    me: () => call("GET", "/me"),
    signInLink: async () =>
      options.url.replace(/\/+$/, "") + (await call<{ path: string }>("POST", "/sign-in-links")).path,
    forget: (sender) => call("POST", "/forget", { body: { sender } }),
    approvals: {
      list: (query) => call("GET", "/approvals", { query }),
      approve: (id) => call("POST", path`/approvals/${id}/approve`),
      deny: (id) => call("POST", path`/approvals/${id}/deny`),
    },
    alerts: {
      list: (agent) => call("GET", "/alerts", { query: { agent } }),
      mute: (agent, key, duration) => call("POST", "/alerts/mute", { body: { agent, key, for: duration } }),
      unmute: (agent, key) => call("POST", "/alerts/unmute", { body: { agent, key } }),
    },
    optOuts: {
      list: () => call("GET", "/opt-outs"),
      lift: (id) => call("DELETE", path`/opt-outs/${id}`),
    },
    usage: (query) => call("GET", "/usage", { query }),
    doctor: () => call("POST", "/doctor"),
    checkModels: () => call("POST", "/doctor/models"),
    events: {
      list: (query) => call("GET", "/events", { query }),
      get: (id) => call("GET", path`/events/${id}`),
      rerun: (id) => call("POST", path`/events/${id}/rerun`),
      runAgain: (id) => call("POST", path`/events/${id}/run`),
      fixture: (id) => call("GET", path`/events/${id}/fixture`),
    },
    deliveries: {
      list: (query) => call("GET", "/deliveries", { query }),
      retry: (id) => call("POST", path`/deliveries/${id}/retry`),
      drop: (id) => call("POST", path`/deliveries/${id}/drop`),
    },
    incidents: {
      list: (query) => call("GET", "/incidents", { query }),
      get: (id) => call("GET", path`/incidents/${id}`),
      preview: (id) => call("GET", path`/incidents/${id}/retry`),
      retry: (id) => call("POST", path`/incidents/${id}/retry`),
      dismiss: (id) => call("POST", path`/incidents/${id}/dismiss`),
    },
  };
}
