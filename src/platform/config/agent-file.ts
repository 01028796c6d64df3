// An agent's swarmlord.jsonc as one of its environments sees it. A mistake is reported on the line where it was written,
// which may be under "environments".

import { InputError } from "../../plugin/index.js";
import type { AgentConfig, TriggerConfig } from "./agent-schema.js";
import { CONFIG_FILE } from "./bundle.js";
import { JsoncFile, type Problem } from "./jsonc-file.js";

type Written = Record<string, unknown>;

export function isPlainObject(value: unknown): value is Written {
  return typeof value === "object" && value !== null && Object.getPrototypeOf(value) === Object.prototype;
}

function ownValue(holder: unknown, key: PropertyKey): unknown {
  const isHolder = typeof holder === "object" && holder !== null && Object.hasOwn(holder, key);
  return isHolder ? Reflect.get(holder, key) : undefined;
}

/** Objects merge, null takes a key away, and anything else replaces. */
function merged(base: unknown, override: unknown): unknown {
  if (!isPlainObject(override)) return override;
  const below = isPlainObject(base) ? base : {};
  const entries = Object.entries({ ...below, ...override }).flatMap(([key, value]) => {
    if (!Object.hasOwn(override, key)) return [[key, value]];
    return value === null ? [] : [[key, merged(ownValue(below, key), value)]];
  });
  return Object.fromEntries(entries);
}

/** `trigger` is a list of one, so a path to it has two spellings. This gives the one that `written` uses. */
function spelledFor(written: unknown, path: PropertyKey[]): PropertyKey[] {
  const has = (key: string): boolean => ownValue(written, key) !== undefined;
  if (path[0] === "triggers" && has("trigger") && !has("triggers")) return ["trigger", ...path.slice(2)];
  if (path[0] === "trigger" && has("triggers") && !has("trigger")) return ["triggers", 0, ...path.slice(1)];
  return path;
}

/** How many steps of the path lie beyond what is written. A list is written whole, so nothing lies beyond one. */
function stepsBeyond(written: unknown, path: PropertyKey[], isOverride: boolean): number {
  const [key, ...rest] = path;
  if (key === undefined || (isOverride && Array.isArray(written))) return 0;
  const below = ownValue(written, key);
  return below === undefined ? path.length : stepsBeyond(below, rest, isOverride);
}

export class AgentFile extends JsoncFile {
  private readonly base: unknown;
  private readonly overrides?: Written;

  /** Throws unless the file has that environment. */
  constructor(
    bytes: Uint8Array,
    readonly environment?: string,
  ) {
    super(CONFIG_FILE, bytes);
    this.base = super.value();
    if (environment !== undefined) this.overrides = this.overridesOf(environment);
  }

  get environments(): string[] {
    const all = ownValue(this.base, "environments");
    return isPlainObject(all) ? Object.keys(all) : [];
  }

  /** As they are written, in either form. Only for a file that is known to be valid. */
  get triggers(): TriggerConfig[] {
    const { trigger, triggers = trigger ? [trigger] : [] } = this.value() as Partial<AgentConfig>;
    return triggers;
  }

  /** What is written, with the environment's overrides laid over it. */
  override value(): unknown {
    const { base, overrides } = this;
    if (!overrides || !isPlainObject(base)) return base;
    const { trigger, triggers, ...others } = base;
    const [first, second] = Array.isArray(triggers) ? triggers : [trigger];
    const isWritten = (key: string): boolean => Object.hasOwn(overrides, key);
    if (isWritten("triggers")) return merged(others, overrides);
    if (!isWritten("trigger")) return merged(base, overrides);
    if (second === undefined || overrides.trigger === null)
      return merged({ ...others, trigger: first }, overrides);
    throw this.error([
      {
        path: ["trigger"],
        message: 'the agent has several triggers. Write "triggers" here too, with the whole list.',
      },
    ]);
  }

  override whereWritten(path: PropertyKey[]): PropertyKey[] {
    const { base, overrides, environment = "" } = this;
    const [below, above] = [spelledFor(base, path), spelledFor(overrides, path)];
    if (!overrides) return below;
    const missing = stepsBeyond(overrides, above, true);
    const isOverridden = missing < above.length && missing <= stepsBeyond(base, below, false);
    return isOverridden ? ["environments", environment, ...above] : below;
  }

  /** What stands outside the environment may be a mistake only there, as when that has changed a trigger's provider. */
  override error(problems: Problem[]): InputError {
    const error = super.error(problems);
    const isOutside = ({ path }: Problem): boolean => this.whereWritten(path)[0] !== "environments";
    if (!this.overrides || !problems.some(isOutside)) return error;
    return new InputError(
      `${error.message}\nThis is with the environment ${this.environment} laid over the config. There, null takes a key away.`,
    );
  }

  private overridesOf(name: string): Written {
    const { environments } = this;
    const overrides = ownValue(ownValue(this.base, "environments"), name);
    if (!environments.includes(name)) {
      const has = environments.length > 0 ? `It has ${environments.join(", ")}. ` : "";
      const fix = `${has}Add it under "environments", or leave out --env to use the config as it stands.`;
      throw new InputError(`${CONFIG_FILE} has no environment "${name}". ${fix}`);
    }
    const path = ["environments", name];
    if (!isPlainObject(overrides))
      throw this.error([{ path, message: "write the keys that differ there, as an object." }]);
    if (Object.hasOwn(overrides, "environments"))
      throw this.error([
        { path: [...path, "environments"], message: "an environment cannot hold others. Remove it." },
      ]);
    return overrides;
  }
}
