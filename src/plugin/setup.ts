import type { ProviderContext } from "./context.js";

export interface SetupContext<Options = unknown> extends ProviderContext {
  /** The URL that the provider should call. Empty when no trigger needs one. */
  webhookUrl: string;
  /** The notes that `parse` and `connect` have left about it. */
  notes(): Promise<string[]>;
  /** The agents that use this connection. Empty before the first deploy. */
  agents: {
    name: string;
    /** Set when this provider is its trigger. */
    trigger?: Options & { events?: string[] };
    tools: string[];
    outputs: string[];
    /** The `config` of each of those outputs, with its templates unrendered. */
    outputConfigs?: Record<string, unknown>[];
    /** Where its tools may reach beyond the triggering place. */
    allowTo?: string[];
  }[];
  /** Those of the set-up's `switches` that the user has turned on. */
  switches?: string[];
}

export interface ConnectContext<Options = unknown> extends SetupContext<Options> {
  /** The answer to one of the set-up's `inputs`. If there is none yet, this throws and the user is asked. */
  input(name: string, choices?: string[]): string;
  /** Like `input`, for one that has a default. */
  optionalInput(name: string): string | undefined;
  note(note: string): Promise<void>;
  /** Stores the credentials that were given, with any further secrets. Check the credentials first. */
  store(secrets?: Record<string, string>): Promise<void>;
}

export interface Finding {
  problem: string;
  fix: string;
}

/** What `swarmlord connect`, `swarmlord doctor` and the dashboard do for a provider. */
export interface Setup<Options = unknown> {
  /** The provider's name as it writes it. */
  title: string;
  /** The note that `parse` leaves when the provider has checked the URL, if it does that. */
  handshake?: string;
  /** The channels or numbers that an agent could take. */
  addresses?(context: SetupContext<Options>): Promise<string[]>;
  /** The input of `connect` that takes such an address, when each must be connected. */
  addressInput?: string;
  /** What it may ask beyond secrets, by flag name. */
  inputs?: Record<string, string>;
  /** Options that are off unless the user names them, by flag name. */
  switches?: Record<string, string>;
  /** What the user must do before they have credentials. */
  introduction?(context: SetupContext<Options>): string[];
  /** Checks the credentials, stores them, and points the provider here. Safe to repeat. Returns what to tell the user. */
  connect(context: ConnectContext<Options>): Promise<string[]>;
  /** What is wrong at the provider. A throw is a finding too. */
  check(context: SetupContext<Options>): Promise<Finding[]>;
}
