import { ListTasksRequest, type Task } from "@a2a-js/sdk";
import { isV1JsonRpcMethod } from "@a2a-js/sdk/compat/v0_3";
import { LegacyJsonRpcTransportHandler, V03PushNotificationSerializer } from "@a2a-js/sdk/compat/v0_3/server";
import { A2A_ERROR_CODE } from "@a2a-js/sdk/errors";
import { type A2ARequestHandler, JsonRpcTransportHandler, ServerCallContext } from "@a2a-js/sdk/server";
import type { Context } from "hono";
import { z } from "zod";
import { begun, eventStream, mapStream } from "../../platform/net/event-stream.js";
import { MOST_MESSAGE_VALUES, parseJsonExactly } from "../../platform/net/parse-json.js";
import type { Uses } from "../../platform/node/index.js";
import { messageOf } from "../../plugin/index.js";
import { isJson, type Json, METHOD_ALIASES, officialParams } from "./aliases.js";
import { VERSIONS } from "./card.js";
import { type Call, createHandler } from "./handler.js";
import { bodyText, faultOf, requireVersion, versionIn } from "./wire.js";

const envelope = z.object({
  jsonrpc: z.literal("2.0"),
  id: z.union([z.string(), z.int()]).nullish(),
  method: z.string().min(1),
  params: z.unknown().optional(),
});

/** 0.3 has no listing, so this alias takes 1.0's and gives its tasks in 0.3's form. */
async function legacyList(
  handler: A2ARequestHandler,
  params: Json,
  context: ServerCallContext,
): Promise<object> {
  const status =
    typeof params.status === "string"
      ? `TASK_STATE_${params.status.toUpperCase().replace("-", "_").replace("CANCELLED", "CANCELED")}`
      : undefined;
  const page = await handler.listTasks(ListTasksRequest.fromJSON({ ...params, status }), context);
  const inLegacyForm = (value: Task): unknown =>
    JSON.parse(new V03PushNotificationSerializer().serialize({ payload: { $case: "task", value } }).body);
  return { ...page, tasks: page.tasks.map(inLegacyForm) };
}

async function dispatch(
  call: Call,
  { id, method: given, params: written }: z.output<typeof envelope>,
): Promise<object> {
  const method = METHOD_ALIASES.get(given) ?? given;
  const isLegacy = call.version === "0.3";
  const params = isJson(written)
    ? officialParams(written, { isLegacy, usedAlias: method !== given })
    : written;
  const faults: unknown[] = [];
  const handler = createHandler(call, (fault) => faults.push(fault));
  const context = new ServerCallContext({ requestedVersion: call.version });
  if (method === "tasks/list")
    return { jsonrpc: "2.0", id, result: await legacyList(handler, isJson(params) ? params : {}, context) };
  const transport = isLegacy
    ? new LegacyJsonRpcTransportHandler(handler)
    : new JsonRpcTransportHandler(handler);
  const answer = await transport.handle({ jsonrpc: "2.0", id, method, params: params ?? {} }, context);
  if (faults.length > 0) throw faults[0];
  // The handler had no fault, so the SDK tripped over the parameters.
  const { error } = answer as { error?: { code: number } };
  if (error?.code === A2A_ERROR_CODE.INTERNAL_ERROR) error.code = A2A_ERROR_CODE.INVALID_PARAMS;
  return answer;
}

/** `open` authenticates the caller for the agent, which at /rpc is named in the parameters. */
export async function serveJsonRpc(
  services: Uses<"settings" | "scrubber" | "activity" | "bodies">,
  c: Context,
  open: (named?: string) => Promise<Omit<Call, "version">>,
): Promise<Response> {
  let id: string | number | null = null;
  const refuse = (code: number, message: string): Response =>
    c.json({ jsonrpc: "2.0", id, error: { code, message } });
  try {
    const text = await bodyText(services, c.req.raw);
    let body: unknown;
    try {
      body = parseJsonExactly(text, {
        maxDepth: services.settings.limits.jsonDepth,
        mostValues: MOST_MESSAGE_VALUES,
        onlyUnder: "data",
      });
    } catch (error) {
      return refuse(A2A_ERROR_CODE.PARSE_ERROR, messageOf(error));
    }
    id = envelope.shape.id.safeParse(isJson(body) ? body.id : null).data ?? null;
    const request = envelope.safeParse(body).data;
    if (!request)
      return refuse(
        A2A_ERROR_CODE.INVALID_REQUEST,
        'Send an object with "jsonrpc": "2.0", an id and a method.',
      );

    const { method, params } = request;
    const call = await open(isJson(params) && typeof params.name === "string" ? params.name : undefined);
    const version = METHOD_ALIASES.has(method)
      ? "0.3"
      : (versionIn(c.req.raw) ?? (isV1JsonRpcMethod(method) ? "1.0" : "0.3"));
    requireVersion(version, VERSIONS);
    const answer = await dispatch({ ...call, version }, { ...request, id });
    if (!(Symbol.asyncIterator in answer)) return c.json(answer);
    const items = mapStream(await begun(answer as AsyncGenerator<unknown>), (data) => ({ data }));
    return eventStream(c, items, (error) => ({
      event: "error",
      data: { jsonrpc: "2.0", id, error: faultOf(services, error).rpc.error },
    }));
  } catch (thrown) {
    const { rpc, headers } = faultOf(services, thrown);
    return Response.json({ jsonrpc: "2.0", id, error: rpc.error }, { status: rpc.status, headers });
  }
}
