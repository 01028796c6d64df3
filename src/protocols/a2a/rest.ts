import { A2A_CONTENT_TYPE } from "@a2a-js/sdk";
import { fromJsonRpcErrorResponse } from "@a2a-js/sdk/errors";
import { JsonRpcTransportHandler, ServerCallContext } from "@a2a-js/sdk/server";
import type { Context } from "hono";
import { begun, eventStream, mapStream } from "../../platform/net/event-stream.js";
import { MOST_MESSAGE_VALUES, parseJsonExactly } from "../../platform/net/parse-json.js";
import { InputError } from "../../plugin/index.js";
import { isJson, type Json, officialParams } from "./aliases.js";
import { type Call, createHandler } from "./handler.js";
import { bodyText, faultOf, requireVersion, versionIn } from "./wire.js";

const TASK = "tasks/(?<id>[^/:]+)";
const CONFIGS = "tasks/(?<taskId>[^/:]+)/pushNotificationConfigs";

/** REST has the operations and the JSON of 1.0's JSON-RPC, so each route names its method. */
const ROUTES = Object.entries({
  "POST message:send": "SendMessage",
  "POST message:stream": "SendStreamingMessage",
  "GET tasks": "ListTasks",
  [`GET ${TASK}`]: "GetTask",
  [`POST ${TASK}:cancel`]: "CancelTask",
  [`(GET|POST) ${TASK}:subscribe`]: "SubscribeToTask",
  [`POST ${CONFIGS}`]: "CreateTaskPushNotificationConfig",
  [`GET ${CONFIGS}`]: "ListTaskPushNotificationConfigs",
  [`GET ${CONFIGS}/(?<id>[^/]+)`]: "GetTaskPushNotificationConfig",
  [`DELETE ${CONFIGS}/(?<id>[^/]+)`]: "DeleteTaskPushNotificationConfig",
  "GET extendedAgentCard": "GetExtendedAgentCard",
}).map(([route, method]) => ({ pattern: new RegExp(`^${route}$`), method }));

/** Calls a method of 1.0, and gives its result or its stream of results. Errors are thrown. */
export async function callMethod(
  call: Call,
  method: string,
  given: unknown,
): Promise<{ result: unknown } | AsyncGenerator<unknown>> {
  if (!isJson(given)) throw new InputError("Send a JSON object.");
  const faults: unknown[] = [];
  const transport = new JsonRpcTransportHandler(createHandler(call, (fault) => faults.push(fault)));
  const request = { jsonrpc: "2.0", id: 1, method, params: officialParams(given, { isLegacy: false }) };
  const answer = await transport.handle(request, new ServerCallContext({ requestedVersion: "1.0" }));
  if (Symbol.asyncIterator in answer) return begun(mapStream(answer, (item) => (item as Json).result));
  if (!("error" in answer && answer.error)) return { result: answer.result };
  throw faults[0] ?? fromJsonRpcErrorResponse(answer as Parameters<typeof fromJsonRpcErrorResponse>[0]);
}

/** `path` is what follows the agent's URL. */
export async function serveRest(c: Context, call: Call, path: string): Promise<Response> {
  const { services } = call;
  requireVersion(versionIn(c.req.raw) ?? "1.0", ["1.0"]);
  const line = `${c.req.method} ${path}`;
  const route = ROUTES.find(({ pattern }) => pattern.test(line));
  if (!route) throw new InputError("There is nothing at this path.", 404);
  const body = parseJsonExactly((await bodyText(services, c.req.raw)) || "{}", {
    maxDepth: services.settings.limits.jsonDepth,
    mostValues: MOST_MESSAGE_VALUES,
    onlyUnder: "data",
  });
  const { includeArtifacts, ...query } = c.req.query();
  const params = isJson(body)
    ? {
        ...query,
        includeArtifacts: includeArtifacts === "true",
        ...body,
        ...route.pattern.exec(line)?.groups,
      }
    : body;

  const answer = await callMethod(call, route.method, params);
  if (Symbol.asyncIterator in answer)
    return eventStream(
      c,
      mapStream(answer, (data) => ({ data })),
      (error) => ({ event: "error", data: faultOf(services, error).rest.body }),
    );
  if (answer.result === null) return c.body(null, 204);
  const isAsked = c.req.header("accept")?.includes(A2A_CONTENT_TYPE);
  return c.json(answer.result, 200, isAsked ? { "content-type": A2A_CONTENT_TYPE } : {});
}
