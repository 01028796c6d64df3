import type { Extension } from "../api-types/extension.js";
import type { AgentDefinition } from "../platform/config/agent-definition.js";
import type { BundleFiles } from "../platform/config/bundle.js";
import { InputError } from "../plugin/errors.js";
import { compileWith } from "../server/extensions.js";

export interface EnvFlag {
  /** One of the config's `environments`. */
  env?: string;
}

const UNKNOWN_NAME = /there is no (tool|handler|provider) |provider: write one of/;
const HINT = "If that is a tool or a plugin of your own, name its module in SWARMLORD_EXTENSIONS.";

/** A name that only the team's own gateway knows looks like a misspelling here, so the error says what else it may be. */
export function compileFolder(
  extension: Extension,
  files: BundleFiles,
  { env }: EnvFlag,
): Promise<AgentDefinition> {
  return compileWith(extension, files, env).catch((error: unknown) => {
    const mayBeOwn = error instanceof InputError && UNKNOWN_NAME.test(error.message);
    throw mayBeOwn && Object.keys(extension).length === 0
      ? new InputError(`${error.message}\n${HINT}`)
      : error;
  });
}
