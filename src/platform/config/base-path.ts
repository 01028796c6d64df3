// A gateway may live under a path, such as /gateway. Its routes never know: the path is taken off a request on its way
// in, and is part of the public URL, from which every link is made.

import { InputError } from "../../plugin/index.js";

/** Gives "" or a path such as "/gateway", with no slash at its end. */
export function readBasePath(given: unknown = ""): string {
  if (typeof given === "string" && /^(\/[\w~-][\w.~-]*)*\/?$/.test(given)) return given.replace(/\/$/, "");
  throw new InputError(
    `basePath ${JSON.stringify(given)} is not valid: write it as "/gateway", with letters, digits, - and _ between slashes.`,
  );
}

/** A public URL may be given with the base path or without it. */
export function withBasePath(url: string, basePath: string): string {
  return new URL(url).pathname.endsWith(basePath) ? url : url + basePath;
}

/** A path that is not under the base is left as it is, since a host or a proxy may have taken that off already. */
export function withoutBasePath(path: string, basePath: string): string {
  if (path === basePath) return "/";
  return path.startsWith(`${basePath}/`) ? path.slice(basePath.length) : path;
}
