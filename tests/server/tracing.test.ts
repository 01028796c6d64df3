import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { wiringOf } from "../../src/server/index.js";
import { startNode } from "../../src/server/node.js";
import { tracingOptions } from "../../src/server/tracing-options.js";
import { serving, slackBot, until } from "../support/gateway.js";

/** A bot that exports to a collector on loopback, which answers with `answer`. */
async function traced(variables, answer = () => Response.json({})) {
  const [exports, logged] = [[], []];
  const url = await serving(async (request) => {
    exports.push({
      headers: Object.fromEntries(request.headers),
      body: Buffer.from(await request.arrayBuffer()),
    });
    return answer();
  });
  const launch = async (options) => {
    const onActivity = ({ stage, detail }) => ["warning", "error"].includes(stage) && logged.push(detail);
    return startNode({ ...wiringOf(options), onActivity });
  };
  const { gateway } = await slackBot({}, { env: { OTEL_EXPORTER_OTLP_ENDPOINT: url, ...variables }, launch });
  return { gateway, exports, logged };
}

test("the service's name, its attributes and the headers come from the gateway's own environment", async () => {
  const { gateway, exports, logged } = await traced({
    OTEL_SERVICE_NAME: "support",
    OTEL_RESOURCE_ATTRIBUTES: "service.name=loses, team=a%2Cb",
    OTEL_EXPORTER_OTLP_HEADERS: "Authorization=Basic%20YQ==,x-set=general",
    OTEL_EXPORTER_OTLP_TRACES_HEADERS: "X-Set=traces",
  });
  await gateway.say("hi");
  await gateway.shutDown();
  expect(exports[0].headers).toMatchObject({ authorization: "Basic YQ==", "x-set": "traces" });
  const { attributes } = JSON.parse(exports[0].body).resourceSpans[0].resource;
  expect(Object.fromEntries(attributes.map(({ key, value }) => [key, value.stringValue]))).toEqual({
    "service.name": "support",
    team: "a,b",
  });
  expect(logged).toEqual([]);
});

test("spans leave as compressed protobuf when that is asked for", async () => {
  const variables = { OTEL_EXPORTER_OTLP_PROTOCOL: "http/protobuf", OTEL_EXPORTER_OTLP_COMPRESSION: "gzip" };
  const { gateway, exports } = await traced(variables, () => new Response());
  await gateway.say("hi");
  await gateway.shutDown();
  expect(exports[0].headers["content-type"]).toBe("application/x-protobuf");
  // Field 1, a text of 17 bytes.
  expect(gunzipSync(exports[0].body).toString("latin1")).toContain("\x0a\x11swarmlord-gateway");
});

test("a sampler that takes no run exports nothing", async () => {
  const { gateway, exports } = await traced({ OTEL_TRACES_SAMPLER: "parentbased_always_off" });
  await gateway.say("hi");
  await gateway.shutDown();
  expect(exports).toEqual([]);
});

test("exports that are refused are logged once, while the node runs, and without the credential", async () => {
  const { gateway, exports, logged } = await traced(
    { OTEL_EXPORTER_OTLP_HEADERS: "api-key=hunter2", OTEL_BSP_MAX_EXPORT_BATCH_SIZE: "1" },
    () => new Response("hunter2 is wrong", { status: 401, statusText: "hunter2 is wrong" }),
  );
  await gateway.say("hi");
  await until(() => exports.length >= 3 && logged.length > 0);
  await gateway.shutDown();
  expect(logged).toEqual([
    expect.stringMatching(
      /^Traces could not be exported to [\d.:]+: it answered HTTP 401. Check OTEL_EXPORTER_OTLP_HEADERS.$/,
    ),
  ]);
});

test("a collector that never answers does not keep a node from stopping", async () => {
  const anHour = "3600000";
  const variables = { OTEL_EXPORTER_OTLP_TIMEOUT: anHour, OTEL_BSP_EXPORT_TIMEOUT: anHour };
  const { gateway, logged } = await traced(variables, () => new Promise(() => {}));
  await gateway.say("hi");
  await gateway.shutDown();
  expect(logged).toEqual([expect.stringContaining("did not answer before the node stopped")]);
});

test.each(
  [
    [{}, { url: "http://127.0.0.1:1/v1/traces", protocol: "http/json", ratio: 1 }],
    [{ OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: "http://127.0.0.1:2/own" }, { url: "http://127.0.0.1:2/own" }],
    [{ OTEL_EXPORTER_OTLP_TIMEOUT: "5", OTEL_EXPORTER_OTLP_TRACES_TIMEOUT: "7" }, { timeoutMillis: 7 }],
    [{ OTEL_RESOURCE_ATTRIBUTES: "service.name=mine" }, { resource: { "service.name": "mine" } }],
    [{ OTEL_TRACES_SAMPLER: "traceidratio", OTEL_TRACES_SAMPLER_ARG: "0.25" }, { ratio: 0.25 }],
    [{ OTEL_SDK_DISABLED: "TRUE" }, undefined],
    [{ OTEL_TRACES_EXPORTER: "none" }, undefined],
    [
      { OTEL_EXPORTER_OTLP_PROTOCOL: "grpc" },
      { protocol: "http/json" },
      "write one of http/json, http/protobuf",
    ],
    [{ OTEL_EXPORTER_OTLP_ENDPOINT: "collector:4318" }, undefined, "write it as http://"],
    [{ OTEL_EXPORTER_OTLP_TIMEOUT: "10s" }, { timeoutMillis: undefined }, "write a number"],
    [{ OTEL_EXPORTER_OTLP_HEADERS: "a=b,Bearer hunter2" }, { headers: { a: "b" } }, "Entry 2 of"],
    [{ OTEL_EXPORTER_OTLP_CERTIFICATE: "absent.pem" }, { tls: undefined }, "name a file"],
  ].map(([variables, expected, warning]) => ({ variables, expected, warning })),
)("$variables is read as $expected", ({ variables, expected, warning }) => {
  const warnings = [];
  const env = { OTEL_EXPORTER_OTLP_ENDPOINT: "http://127.0.0.1:1/", ...variables };
  expect(tracingOptions(env, (problem) => warnings.push(problem))).toEqual(
    expected && expect.objectContaining(expected),
  );
  expect(warnings).toEqual(warning ? [expect.stringContaining(warning)] : []);
  expect(warnings.join()).not.toContain("hunter2");
});
