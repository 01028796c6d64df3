import type { Identity } from "../api-types/access.js";
import type { AuditQuery, AuditView } from "../api-types/audit.js";
import type { Deployment, DeployOptions, DeployPreview } from "../api-types/deploys.js";
import type { IncidentQuery, IncidentView, Recovery } from "../api-types/incidents.js";
import type {
  AgentView,
  AlertView,
  ApprovalView,
  ConnectRequest,
  ConnectResult,
  DeliveryView,
  Erasure,
  EventDetail,
  EventQuery,
  EventView,
  FindingView,
  Guide,
  KeyView,
  ListQuery,
  ModelCheck,
  NewKey,
  OptOutView,
  Overview,
  ProviderView,
  RecordedFixture,
  Rehearsal,
  RevisionView,
  RunDetail,
  RunQuery,
  RunView,
  SearchResult,
  SecretView,
  StoreView,
  UsageView,
} from "../api-types/index.js";

export interface RunOptions {
  /** Asks on this person's behalf. Tools get them as verified, with the provider `api`. */
  sender?: string;
  /** Runs with the same key share a memory. */
  conversation?: string;
  /** A second request with the same key returns the first one's run. */
  idempotencyKey?: string;
  /** False fails the run at once if its model is down. Give it when someone is blocked on the answer. */
  waitForModel?: boolean;
}

/** An agent's folder, or its files by path. One of those is swarmlord.jsonc. */
export type AgentSource = string | URL | Record<string, string | Uint8Array>;

/** The admin API. Every method throws an `ApiError` when the gateway refuses. Lists are newest first. */
export interface Client {
  deploy(agent: AgentSource, options?: DeployOptions): Promise<Deployment>;
  /** Says what `deploy` would change, and changes nothing. It throws where that would. */
  previewDeploy(agent: AgentSource, options?: Pick<DeployOptions, "environment">): Promise<DeployPreview>;
  agents: {
    list(): Promise<AgentView[]>;
    get(name: string): Promise<AgentView>;
    /** To the given revision, or else to the one before the current. */
    rollback(name: string, revision?: number): Promise<AgentView>;
    pause(name: string): Promise<AgentView>;
    resume(name: string): Promise<AgentView>;
    remove(name: string): Promise<void>;
    /** The files of one revision by path, or only the one at `path`. */
    files(name: string, revision: number, path?: string): Promise<Record<string, Uint8Array>>;
    revisions(name: string): Promise<RevisionView[]>;
    /** Its current swarmlord.jsonc. */
    config(name: string): Promise<{ text: string }>;
    /** The mistakes in a swarmlord.jsonc, if it were deployed with the agent's other files. */
    checkConfig(name: string, text: string): Promise<string[]>;
    /** Deploys it so. The agent may be a new one. */
    setConfig(name: string, text: string): Promise<Deployment>;
    /** Writes to it as a person would, by the trigger of that name or provider, or else its first. Its sends are held back. */
    play(name: string, text: string, conversation: string, trigger?: string): Promise<Rehearsal>;
    /** Gives it a request as if from its provider. Sends are held back unless `live` is set. */
    rehearse(
      name: string,
      request: { headers?: Record<string, string>; body: string; live?: boolean; trigger?: string },
    ): Promise<Rehearsal>;
    /** Fires its schedule now. */
    trigger(name: string, options?: Pick<RunOptions, "waitForModel">): Promise<RunDetail>;
    /** The values of its `{app:…}` placeholders. */
    state(name: string): Promise<Record<string, string>>;
    /** An empty value deletes it. */
    setState(name: string, key: string, value: string): Promise<void>;
  };
  secrets: {
    list(): Promise<SecretView[]>;
    /** A `plain` value is a setting and no credential, so it is not scrubbed. `list` has any warning about it. */
    put(name: string, value: string, options?: { plain?: boolean }): Promise<void>;
    delete(name: string): Promise<void>;
  };
  runs: {
    /** Resolves once the run is stored. */
    start(agent: string, text: string, options?: RunOptions): Promise<RunDetail>;
    /** Resolves once the run has ended, however it ended. */
    wait(id: string): Promise<RunDetail>;
    get(id: string): Promise<RunDetail>;
    /** Stops it, and withdraws its sends that have not left. */
    cancel(id: string): Promise<void>;
    /** Stops one tool call. The model is told, and the run goes on. */
    cancelCall(id: string, callId: string): Promise<void>;
    /** Its workspace as it is now, by path. */
    files(id: string): Promise<Record<string, Uint8Array>>;
    list(query?: ListQuery | RunQuery): Promise<RunView[]>;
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
  optOuts: {
    /** Newest first. */
    list(): Promise<OptOutView[]>;
    /** Only the gateway's own block is lifted. The provider keeps its own until the person opts in. */
    lift(id: string): Promise<void>;
  };
  usage(query?: { agent?: string; days?: number }): Promise<UsageView[]>;
  providers: {
    list(): Promise<ProviderView[]>;
    connect(name: string, request?: ConnectRequest): Promise<ConnectResult>;
    guide(name: string): Promise<Guide>;
    /** The channels or numbers that can be assigned. */
    addresses(name: string): Promise<string[]>;
    /** Gives the agent a trigger there, in a new revision. It replaces a config's `trigger`, unless it `keepsOthers`. */
    assign(
      name: string,
      agent: string,
      address?: string,
      options?: { keepsOthers?: boolean },
    ): Promise<Deployment>;
  };
  keys: {
    list(): Promise<KeyView[]>;
    /** The key itself is in this answer only. `warnings` says what it will not be able to do. */
    create(key: NewKey): Promise<KeyView & { key: string; warnings?: string[] }>;
    revoke(nameOrId: string): Promise<void>;
  };
  audit: {
    /** Who changed what, and when. */
    list(query?: AuditQuery): Promise<AuditView[]>;
  };
  stores: {
    list(agent: string): Promise<StoreView[]>;
    /** Begins indexing. */
    index(agent: string): Promise<StoreView[]>;
    /** Resolves once none is being indexed. */
    wait(agent: string, onProgress?: (stores: StoreView[]) => void): Promise<StoreView[]>;
    search(
      agent: string,
      request: { query: string; stores?: string[]; limit?: number },
    ): Promise<SearchResult>;
  };
  overview(hours?: number): Promise<Overview>;
  /** Whose credentials these are, and what they allow. */
  me(): Promise<Identity>;
  /** A URL that signs a browser in to the dashboard with these credentials, once, within 15 minutes. */
  signInLink(): Promise<string>;
  /** Erases one sender's data. */
  forget(sender: string): Promise<Erasure>;
  /** Asks providers and models what is wrong. Empty when nothing is. */
  doctor(): Promise<FindingView[]>;
  /** Has each configured model call a tool and look at a picture. That takes three small requests for each. */
  checkModels(): Promise<ModelCheck[]>;
  events: {
    list(query?: EventQuery): Promise<EventView[]>;
    get(id: string): Promise<EventDetail>;
    /** Gives a failed event its answer. Its run has one rerun, so a second call returns the same one. */
    rerun(id: string): Promise<RunDetail>;
    /** The same, except that an event whose run has not failed is answered again. */
    runAgain(id: string): Promise<RunDetail>;
    /** The event and its conversation as a fixture, with stand-ins for people. */
    fixture(id: string): Promise<RecordedFixture>;
  };
  deliveries: {
    list(query?: ListQuery): Promise<DeliveryView[]>;
    retry(id: string): Promise<DeliveryView>;
    /** Gives up one that is stuck or has failed, with the rest of its message. */
    drop(id: string): Promise<DeliveryView>;
  };
  incidents: {
    /** By default, those that are open. */
    list(query?: IncidentQuery): Promise<IncidentView[]>;
    get(id: string): Promise<IncidentView>;
    /** What `retry` would send and leave out. It changes nothing. */
    preview(id: string): Promise<Recovery>;
    /** Gives each affected person their answer once, however often it is called. */
    retry(id: string): Promise<Recovery>;
    /** Closes it, and sends nothing. */
    dismiss(id: string): Promise<IncidentView>;
  };
}
