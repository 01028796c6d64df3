import { lazyImport } from "../../plugin/index.js";

/**
 * The first time that jiti compiles, its Babel takes over the stack traces of the whole process, which may be another
 * program's. So that first time is here, where nothing else can run before they are put back.
 */
export const importJiti = lazyImport(async () => {
  const jiti = await import("jiti");
  const { prepareStackTrace, stackTraceLimit } = Error;
  try {
    jiti.createJiti(import.meta.url, { fsCache: false }).transform({ source: "", ts: true });
  } finally {
    Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  }
  return jiti;
});
