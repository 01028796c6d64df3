import type { Sql } from "postgres";
import { textOf } from "../../agent/messages.js";
import type { Fixture, FixtureRequest } from "../../api-types/fixture.js";
import type { RecordedFixture, RunDetail } from "../../api-types/index.js";
import type { Person } from "../../api-types/own-code.js";
import { type ObservedTurn, observed, turnsOf } from "../../fixtures/observe.js";
import { withPseudonyms } from "../../fixtures/pseudonyms.js";
import { ON_DEMAND } from "../../pipeline/ingress/on-demand.js";
import { findEvent, SCHEDULE, type StoredEvent } from "../../pipeline/records/events.js";
import { REQUEST } from "../../pipeline/records/structure.js";
import type { RunInput } from "../../pipeline/runs/input.js";
import { INPUT_STEP } from "../../pipeline/runs/journal.js";
import { OPERATOR } from "../../platform/access/index.js";
import type { Revision } from "../../platform/config/agent-definition.js";
import { CONTROL_TOOLS, WORKSPACE_TOOLS } from "../../platform/config/built-in-tools.js";
import { namesOfTriggers } from "../../platform/config/triggers.js";
import { parsedOr } from "../../platform/net/parse-json.js";
import type { Uses } from "../../platform/node/index.js";
import type { Structure } from "../../platform/secrets/scrubber.js";
import { formFields, InputError } from "../../plugin/index.js";
import { getRun } from "./run-history.js";

type Needs = Uses<"sql" | "orm" | "scrubber" | "catalog">;

type RecordedEvent = StoredEvent & { mergedInto?: string | null };

const EVENTS_RECORDED = 50;
/** These change only the run's own state, which later calls may need, so a replay runs them again. */
const RUN_AGAIN: string[] = [...WORKSPACE_TOOLS, ...CONTROL_TOOLS, "text_editor", "apply_patch"];
const UNSAVED_HEADER =
  /^(?!content-(type|encoding)$|x-|linear-|idempotency-|sentry-hook-|shopify-|circleci-|ce-|(svix|webhook|request)-id$|(.*-)?(topic|event(-type|-name|-key)?)$)|^x-(forwarded|real-ip|amzn|envoy|request-id)|timestamp/;

const FIXTURE: Structure = {
  description: true,
  requests: REQUEST,
  people: { provider: true },
  model: { calls: { tool: true } },
  expect: { status: true, tools: true, deliveries: { provider: true } },
};

/** Undefined for the gateway's own names, which stand for nobody. */
function personalSender({ sender, provider }: RecordedEvent): string | undefined {
  const isOwn = provider === SCHEDULE || (provider === ON_DEMAND && sender === OPERATOR.id);
  return isOwn ? undefined : (sender ?? undefined);
}

/** With one trigger, a fixture need not say which it is for. */
function triggerNameOf(
  { provider, trigger }: RecordedEvent,
  revision: Revision | undefined,
): string | undefined {
  if (!revision || revision.triggerKeys.length < 2) return undefined;
  return namesOfTriggers(revision.config)[revision.triggerKeys.indexOf(trigger ?? provider)] ?? provider;
}

function requestOf(event: RecordedEvent, revision: Revision | undefined): FixtureRequest {
  const { request, provider, directive, mergedInto } = event;
  const withPrevious = mergedInto ? true : undefined;
  if (provider === SCHEDULE) return { tick: true };
  if (!request) return { run: directive?.prompt ?? "", sender: personalSender(event), withPrevious };
  const headers = Object.fromEntries(
    Object.entries(request.headers).filter(([name]) => !UNSAVED_HEADER.test(name)),
  );
  const isForm = headers["content-type"]?.includes("urlencoded") && !/^\s*[{[<]/.test(request.body);
  const content = isForm ? { form: formFields(request.body) } : { body: parsedOr(request.body) };
  return {
    trigger: triggerNameOf(event, revision),
    method: request.method === "POST" ? undefined : request.method,
    query: request.query || undefined,
    headers,
    ...content,
    withPrevious,
  };
}

function scriptOf({ turn, calls }: ObservedTurn): NonNullable<Fixture["model"]>[number] {
  if (calls.length === 0) return textOf(turn.message);
  const recorded = calls.map(({ name, input, outcome, isSend }) => {
    const isKept = outcome && (outcome.status !== "ok" || !(isSend || RUN_AGAIN.includes(name)));
    return {
      tool: name,
      input: parsedOr(input),
      ...(isKept && { result: outcome.output, isError: outcome.status !== "ok" || undefined }),
    };
  });
  return { text: textOf(turn.message) || undefined, calls: recorded };
}

function modelTurnsOf(run: RunDetail): NonNullable<Fixture["model"]> {
  return [
    ...turnsOf(run).map(scriptOf),
    ...(run.error?.startsWith("The model") ? [{ error: "The model failed." }] : []),
  ];
}

function transcriptsOf({ steps }: RunDetail): NonNullable<Fixture["transcripts"]> {
  return (steps.find(({ key }) => key === INPUT_STEP)?.value as RunInput | undefined)?.transcripts ?? [];
}

/**
 * A replay can ask no provider, and makes a run on demand of a task that came over a protocol. So it is told what
 * decided each person's rights. Their names decide nothing, and are left out.
 */
function peopleOf(runs: RunDetail[], hasGroups: boolean): Fixture["people"] {
  const people = new Map<string, Person>();
  for (const { person } of runs) if (person) people.set(person.id, person);
  const recorded = [...people.values()].flatMap(({ id, provider, verified, external }) =>
    (hasGroups || external) && ![SCHEDULE, ON_DEMAND].includes(provider)
      ? { id, provider, verified, external }
      : [],
  );
  return recorded.length > 0 ? recorded : undefined;
}

/** The event's conversation up to its answer, oldest first. An event that started no run stands alone. */
async function eventsLeadingTo(sql: Sql, event: RecordedEvent): Promise<RecordedEvent[]> {
  if (event.status === "ignored") return [event];
  const earlier = await sql<RecordedEvent[]>`
    with target as (select conversation_id, seq, coalesce(merged_into, id) as answered_by from swarmlord.runs where id = ${event.runId})
    select events.*, runs.merged_into from target
    join swarmlord.runs using (conversation_id) join swarmlord.events on events.id = runs.event_id
    where (runs.seq <= target.seq or runs.merged_into = answered_by) and events.name <> 'job.ended'
    order by runs.seq desc limit ${EVENTS_RECORDED}`;
  return [...earlier.reverse(), ...(event.status === "duplicate" ? [event] : [])];
}

/** A stored event as a fixture, without credentials and with stand-ins for people. */
export async function recordFixture(services: Needs, eventId: string): Promise<RecordedFixture> {
  const event = await findEvent(services.sql, eventId);
  if (!event) throw new InputError(`There is no event ${eventId}. \`swarmlord events\` lists them.`, 404);
  if (!event.request && (event.status !== "accepted" || event.name.startsWith("job")))
    throw new InputError(`${eventId} came from no request, so there is nothing to replay.`, 409);

  const story = await eventsLeadingTo(services.sql, event);
  const answered = story.filter(({ status, mergedInto }) => status === "accepted" && !mergedInto);
  const runs = await Promise.all(answered.map(({ runId }) => getRun(services, runId ?? "")));
  if (runs.some(({ finishedAt }) => !finishedAt))
    throw new InputError(`The run of ${eventId} has not ended yet. Save it when it has.`, 409);

  const revision =
    runs.at(-1)?.revision ?? services.catalog.agents.find(({ name }) => name === event.agent)?.revision;
  const deployed =
    event.agent && revision ? await services.catalog.revision(event.agent, revision) : undefined;
  const config = deployed?.config ?? {};
  const {
    prompt: _,
    deliveries,
    ...expect
  } = observed(
    event,
    runs,
    runs.at(-1),
    runs.flatMap((run) => run.deliveries),
  );
  const transcripts = runs.flatMap(transcriptsOf);
  const fixture: Fixture = {
    description: `Recorded from a ${event.provider} ${event.name} event.`,
    requests: story.map((each) => requestOf(each, deployed)),
    people: peopleOf(runs, "people" in config),
    transcripts: transcripts.length > 0 ? transcripts : undefined,
    model: runs.flatMap(modelTurnsOf),
    // The prompt holds names and the destinations may hold secrets, so only a replay can say what they will be.
    expect: { ...expect, deliveries: deliveries?.map(({ provider, text }) => ({ provider, text })) },
  };
  const idPattern = services.catalog.findPlugin(event.provider)?.trigger.personId;
  const people = {
    senders: story.flatMap(({ request, sender }) => (request && sender) || []),
    customers: story.flatMap((each) => (!each.request && personalSender(each)) || []),
    idPattern,
    configText: JSON.stringify(config),
  };
  return {
    agent: event.agent,
    revision: revision ?? null,
    environment: deployed?.environment ?? null,
    provider: event.provider,
    name: event.name,
    fixture: withPseudonyms(services.scrubber.scrub(fixture, FIXTURE), people),
  };
}
