// What one running node holds, and the ways in which it reports on itself. Every node is the same, and nothing that it
// holds is lost for good when it dies: what matters is in Postgres.

import type { Services } from "./services.js";

/** The services that a module uses, by name. */
export type Uses<Name extends keyof Services> = Pick<Services, Name>;

/** The services that a function takes, for a module that passes its own on to that function. */
export type NeedsOf<Callee extends (services: never, ...rest: never[]) => unknown> = Parameters<Callee>[0];

/** Registers something to undo when the gateway stops. The last one registered is undone first. */
export type OnStop = (undo: () => Promise<void>) => void;
