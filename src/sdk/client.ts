import type {
  AgentView,
  AlertView,
  ApprovalView,
  ConnectRequest,
  ConnectResult,
  DeliveryView,
  Deployment,
  EventView,
  FindingView,
  ListQuery,
  ProviderView,
  RecordedFixture,
  Rehearsal,
  RunDetail,
  RunView,
  SecretView,
  UsageView,
} from "../server/api/types.js";
import { type ClientOptions, caller, path } from "./http.js";

export { ApiError, type ClientOptions } from "./http.js";

export interface RunOptions {
  /** Runs with the same key share a memory. */
  conversation?: string;
  /** A second request with the same key returns the first one's run. */
  idempotencyKey?: string;
}

/** The admin API. Every method throws an `ApiError` when the gateway refuses. Lists are newest first. */
export interface Client {
  /** Deploys an agent's files, by path. One of them is swarmlord.jsonc. */
  deploy(files: Record<string, string | Uint8Array>): Promise<Deployment>;
  agents: {
    list(): Promise<AgentView[]>;
    get(name: string): Promise<AgentView>;
    /** To the given revision, or else to the one before the current. */
    rollback(name: string, revision?: number): Promise<AgentView>;
    pause(name: string): Promise<AgentView>;
    resume(name: string): Promise<AgentView>;
    remove(name: string): Promise<void>;
    /** The files of one revision, by path. */
    files(name: string, revision: number): Promise<Record<string, Uint8Array>>;
    /** Gives it a request as if from its provider. Sends are held back unless `live` is set. */
    rehearse(
      name: string,
      request: { headers?: Record<string, string>; body: string; live?: boolean },
    ): Promise<Rehearsal>;
    /** Fires its schedule now. */
    trigger(name: string): Promise<RunDetail>;
    /** The values of its `{app:…}` placeholders. */
    state(name: string): Promise<Record<string, string>>;
    /** An empty value deletes it. */
    setState(name: string, key: string, value: string): Promise<void>;
  };
  secrets: {
    list(): Promise<SecretView[]>;
    put(name: string, value: string): Promise<void>;
    delete(name: string): Promise<void>;
  };
  runs: {
    /** Resolves once the run is stored. */
    start(agent: string, text: string, options?: RunOptions): Promise<RunDetail>;
    /** Resolves once the run has ended, however it ended. */
    wait(id: string): Promise<RunDetail>;
    get(id: string): Promise<RunDetail>;
    cancel(id: string): Promise<void>;
    /** Its workspace as it is now, by path. */
    files(id: string): Promise<Record<string, Uint8Array>>;
    list(query?: ListQuery): Promise<RunView[]>;
  };
  approvals: {
    list(query?: ListQuery): Promise<ApprovalView[]>;
    approve(id: string): Promise<ApprovalView>;
    deny(id: string): Promise<ApprovalView>;
  };
  alerts: {
    /** Those that are open or muted. */
    list(agent?: string): Promise<AlertView[]>;
    /** For a duration such as "2h", or else until it is unmuted. */
    mute(agent: string, key: string, duration?: string): Promise<void>;
    unmute(agent: string, key: string): Promise<void>;
  };
  usage(query?: { agent?: string; days?: number }): Promise<UsageView[]>;
  providers: {
    list(): Promise<ProviderView[]>;
    connect(name: string, request?: ConnectRequest): Promise<ConnectResult>;
  };
  /** Asks providers and models what is wrong. Empty when nothing is. */
  doctor(): Promise<FindingView[]>;
  events: {
    list(query?: ListQuery): Promise<EventView[]>;
    /** The event and its conversation as a fixture, with stand-ins for people. */
    fixture(id: string): Promise<RecordedFixture>;
  };
  deliveries: {
    list(query?: ListQuery): Promise<DeliveryView[]>;
    retry(id: string): Promise<DeliveryView>;
  };
}

const WAIT_SECONDS = 20;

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

export function createClient(options: ClientOptions): Client {
  const call = caller(options);
  return {
    deploy(files) {
      const encoded = Object.entries(files).map(([name, content]) => [name, toBase64(content)]);
      return call("POST", "/agents", { body: { files: Object.fromEntries(encoded) } });
    },
    agents: {
      list: () => call("GET", "/agents"),
      get: (name) => call("GET", path`/agents/${name}`),
      rollback: (name, revision) => call("POST", path`/agents/${name}/rollback`, { body: { revision } }),
      pause: (name) => call("POST", path`/agents/${name}/pause`),
      resume: (name) => call("POST", path`/agents/${name}/resume`),
      remove: (name) => call("DELETE", path`/agents/${name}`),
      files: async (name, revision) =>
        decodeFiles(await call("GET", path`/agents/${name}/revisions/${String(revision)}/files`)),
      rehearse: (name, body) => call("POST", path`/agents/${name}/rehearse`, { body }),
      trigger: (name) => call("POST", path`/agents/${name}/trigger`),
      state: (name) => call("GET", path`/agents/${name}/state`),
      setState: (name, key, value) => call("PUT", path`/agents/${name}/state/${key}`, { body: { value } }),
    },
    secrets: {
      list: () => call("GET", "/secrets"),
      put: (name, value) => call("PUT", path`/secrets/${name}`, { body: { value } }),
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
      files: async (id) => decodeFiles(await call("GET", path`/runs/${id}/files`)),
      list: (query) => call("GET", "/runs", { query }),
    },
    providers: {
      list: () => call("GET", "/providers"),
      connect: (name, body) => call("POST", path`/providers/${name}/connect`, { body }),
    },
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
    usage: (query) => call("GET", "/usage", { query }),
    doctor: () => call("POST", "/doctor"),
    events: {
      list: (query) => call("GET", "/events", { query }),
      fixture: (id) => call("GET", path`/events/${id}/fixture`),
    },
    deliveries: {
      list: (query) => call("GET", "/deliveries", { query }),
      retry: (id) => call("POST", path`/deliveries/${id}/retry`),
    },
  };
}
