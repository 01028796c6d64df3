import type { Services } from "./index.js";

/** Something that each node makes on first use, such as a pool, and closes when it stops. */
export function perNode<T>(
  create: (services: Services) => T,
  close?: (value: T) => unknown,
): (services: Services) => T {
  // By the catalog, which a copy of the services made for a transaction shares.
  const values = new WeakMap<object, T>();
  return (services) => {
    if (!values.has(services.catalog)) {
      const value = create(services);
      values.set(services.catalog, value);
      services.onStop(async () => void (await close?.(value)));
    }
    return values.get(services.catalog) as T;
  };
}
