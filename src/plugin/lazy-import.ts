import { closeSync, openSync } from "node:fs";
import { devNull } from "node:os";
import { messageOf, ProviderError } from "./errors.js";
import { onFirstUse } from "./on-first-use.js";

/** Node reads a module's imports side by side. */
const DESCRIPTORS_TO_IMPORT = 32;

/** Code could not be loaded. It is a `ProviderError`, so that a send which needed it is known not to have left. */
class LoadFailure extends ProviderError {
  /** The system's name for the fault, such as `EMFILE` or `ERR_MODULE_NOT_FOUND`. */
  readonly code?: string;

  constructor(cause: unknown) {
    const { code } = cause as NodeJS.ErrnoException;
    const why = isOutOfDescriptors(cause)
      ? `its machine is short of file descriptors (${code}).`
      : messageOf(cause);
    super(`A part of the gateway could not be loaded: ${why}`, "unavailable");
    this.code = code;
  }
}

/** Whether file descriptors had run out. That passes by itself, so the work is to be tried again and not failed. */
export function isOutOfDescriptors(error: unknown): boolean {
  return ["EMFILE", "ENFILE"].includes((error as NodeJS.ErrnoException | undefined)?.code ?? "");
}

/** Throws `EMFILE` or `ENFILE` unless this many more files can be opened. Any other fault is not its business. */
export function requireDescriptors(count: number): void {
  const opened: number[] = [];
  try {
    while (opened.length < count) opened.push(openSync(devNull, "r"));
  } catch (error) {
    if (isOutOfDescriptors(error)) throw error;
  } finally {
    for (const descriptor of opened) closeSync(descriptor);
  }
}

/**
 * For a module that is loaded on first use, as in `lazyImport(() => import("yaml"))`. A failed load is tried again at
 * the next use. Node itself remembers for good a file that it could not open, so it is not asked while file descriptors
 * are short.
 */
export function lazyImport<Module>(load: () => Promise<Module>): () => Promise<Module> {
  return onFirstUse(async () => {
    try {
      requireDescriptors(DESCRIPTORS_TO_IMPORT);
      return await load();
    } catch (error) {
      throw new LoadFailure(error);
    }
  });
}
