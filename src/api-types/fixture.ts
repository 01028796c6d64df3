import type { Person } from "./own-code.js";

/** A request as its provider would send it, or in its place a run on demand or a tick of the schedule. */
export interface FixtureRequest {
  trigger?: string;
  method?: string;
  query?: string;
  headers?: Record<string, string>;
  body?: unknown;
  form?: Record<string, string | string[]>;
  run?: string;
  sender?: string;
  tick?: true;
  withPrevious?: true;
}

/** What the model says in one turn. A call with a `result` gives that in place of running its tool. */
type FixtureTurn =
  | string
  | {
      text?: string;
      calls?: { tool: string; input?: unknown; result?: unknown; isError?: boolean }[];
      error?: string;
    };

/** What should come of a fixture. Whatever is left out is not checked. */
export interface Expectation {
  runs?: boolean;
  ignored?: string;
  status?: string;
  prompt?: string | string[];
  tools?: string[];
  deliveries?: { provider?: string; to?: string; text?: string; contains?: string; status?: string }[];
}

/** Events with the model's turns and the expected outcome, to be replayed as a test. fixture.schema.json describes each key. */
export interface Fixture {
  $schema?: string;
  description?: string;
  requests: FixtureRequest[];
  people?: (Pick<Person, "id"> & Partial<Pick<Person, "provider" | "name" | "verified" | "external">>)[];
  downloads?: Record<string, string>;
  transcripts?: { url: string; text: string }[];
  model?: FixtureTurn[];
  expect: Expectation;
}
