// OpenAI's Responses API. Pages are under developers.openai.com/api/docs.

import { bytesOf, KEY, list, Refusal, schemasIn, words } from "./stand-in.js";

const error = (status, code, message, headers = {}) =>
  new Refusal(
    status,
    { error: { message, type: status < 429 ? "invalid_request_error" : code, param: null, code } },
    headers,
  );
const invalid = (message, code = "invalid_value") => error(400, code, message);

/** Hosts of the chat protocol copy these. Source: guides/function-calling, and the errors' own texts. */
export function checkFunctions(tools) {
  if (tools.length > 128)
    throw invalid(
      `Invalid 'tools': array too long. Expected an array with maximum length 128, but got an array with length ${tools.length} instead.`,
    );
  for (const [at, { name, parameters }] of tools.entries()) {
    const fault = `Invalid schema for function '${name}':`;
    if (!/^[\w-]{1,64}$/.test(name))
      throw invalid(`Invalid 'tools[${at}].name': string does not match pattern.`);
    if (
      parameters.type !== "object" ||
      ["anyOf", "oneOf", "allOf", "enum", "not"].some((key) => key in parameters)
    )
      throw invalid(
        `${fault} schema must have type 'object' and not have 'oneOf'/'anyOf'/'allOf'/'enum'/'not' at the top level.`,
      );
    if (!parameters.properties) throw invalid(`${fault} In context=(), object schema missing properties.`);
    if (schemasIn(parameters).some(({ type, items }) => type === "array" && !items))
      throw invalid(`${fault} In context=('properties',), array schema missing items.`);
  }
}

function checkInput({ input, model, store }) {
  const ids = (wanted) => input.filter(({ type }) => type === wanted).map(({ call_id }) => call_id);
  // guides/function-calling
  if (String(ids("function_call")) !== String(ids("function_call_output")))
    throw invalid("No tool output found for function call.");
  for (const [at, item] of input.entries()) {
    // The API reference for `input`.
    if (item.call_id?.length > 64) throw invalid(`Invalid 'input[${at}].call_id': string too long.`);
    if (item.type === "function_call" && !/^[\w-]+$/.test(item.name))
      throw invalid(`Invalid 'input[${at}].name': string does not match pattern.`);
    // guides/reasoning, on working without stored responses.
    if (store === false && item.type === "item_reference")
      throw error(404, null, `Item with id '${item.id}' not found.`);
    if (
      item.role === "assistant" &&
      item.id &&
      !input.slice(0, at).some(({ id }) => id === item.id.replace(/msg(_\d+).*/, "rs$1"))
    )
      throw invalid(
        `Item '${item.id}' of type 'message' was provided without its required 'reasoning' item.`,
      );
    if (item.type !== "reasoning") continue;
    if (item.encrypted_content !== `sealed by ${model}`)
      throw invalid(
        `The encrypted content for item ${item.id} could not be verified.`,
        "invalid_encrypted_content",
      );
    if (input[at + 1]?.role !== "assistant" && input[at + 1]?.type !== "function_call")
      throw invalid(
        `Item '${item.id}' of type 'reasoning' was provided without its required following item.`,
      );
  }
}

/** vercel/ai #15889: unless `strict` is false, the model fills every optional argument. */
function argumentsOf({ tool, input = {} }, { body }) {
  const { strict, parameters } = body.tools?.find(({ name }) => name === tool) ?? { strict: false };
  const blanks = strict === false ? [] : Object.keys(parameters.properties).map((key) => [key, ""]);
  return JSON.stringify({ ...Object.fromEntries(blanks), ...input });
}

function whole(reply, seen) {
  const { text, commentary, calls, number, finish = "completed", usage } = reply;
  // langchain4j #6403: a message has a phase.
  const message = (phase, said, at = 0) =>
    said
      ? {
          type: "message",
          id: `msg_${number}_${phase}_${at}`,
          role: "assistant",
          phase,
          content: [{ type: "output_text", text: said, annotations: [] }],
        }
      : [];
  const isStatus = ["completed", "cancelled"].includes(finish);
  const isSealed = seen.body.include?.includes("reasoning.encrypted_content");
  const failure = reply.breaksWith ?? (finish === "failed" && "broken");
  const { code, message: reason } = failure ? openai.errors[failure].refusal.body.error : {};
  return {
    id: `resp_${number}`,
    created_at: 1,
    model: seen.model,
    status: failure ? "failed" : isStatus ? finish : "incomplete",
    error: failure ? { code, message: reason } : null,
    incomplete_details: failure || isStatus ? null : { reason: finish },
    output: [
      {
        type: "reasoning",
        id: `rs_${number}`,
        summary: [],
        encrypted_content: isSealed ? `sealed by ${seen.model}` : null,
      },
      message("commentary", commentary),
      [text].flat().flatMap((said, at) => message("final_answer", said, at)),
      calls.map((call, at) => ({
        type: "function_call",
        id: `fc_${number}_${at}`,
        call_id: `call_${number}_${at}`,
        name: call.tool,
        arguments: argumentsOf(call, seen),
        status: "completed",
      })),
    ].flat(),
    usage: {
      input_tokens: usage.input,
      input_tokens_details: { cached_tokens: usage.cached },
      output_tokens: usage.output,
    },
  };
}

export const openai = {
  name: "OpenAI",
  model: "openai/gpt-6.1-terra",
  sibling: "openai/gpt-6-luna",
  keyName: "OPENAI_API_KEY",
  env: (url) => ({ OPENAI_API_KEY: KEY, OPENAI_BASE_URL: `${url}/v1` }),
  keyOf: (headers) => headers.get("authorization")?.replace("Bearer ", ""),

  read(body) {
    const { model, input, tools = [] } = body;
    // deprecations
    if (/^(gpt-5(-mini|-nano)?|o3)$/.test(model))
      throw error(404, "model_not_found", `The model \`${model}\` has been shut down.`);
    checkFunctions(tools);
    checkInput(body);
    const isSystem = ({ role }) => role === "system" || role === "developer";
    const parts = input
      .filter((item) => item.role && !isSystem(item))
      .flatMap(({ content }) => list(content));
    return {
      model,
      isStream: body.stream,
      system: input.find(isSystem)?.content ?? "",
      tools: tools.map(({ name, parameters }) => ({ name, schema: parameters })),
      texts: parts.flatMap(({ text }) => text ?? []),
      calls: input
        .filter(({ type }) => type === "function_call")
        .map(({ call_id, name }) => ({ id: call_id, name })),
      results: input.flatMap(({ output }) => output ?? []),
      pictures: parts.flatMap(({ image_url }) => (image_url ? [bytesOf(image_url)] : [])),
      blocks: [...tools, ...input],
    };
  },

  whole,
  events(reply, seen) {
    const response = whole(reply, seen);
    const items = response.output.flatMap((item, output_index) => [
      { type: "response.output_item.added", output_index, item: { ...item, content: [], arguments: "" } },
      ...words(item.content?.[0].text).map((delta) => ({
        type: "response.output_text.delta",
        item_id: item.id,
        output_index,
        delta,
      })),
      { type: "response.output_item.done", output_index, item },
    ]);
    return [
      { type: "response.created", response: { ...response, output: [] } },
      ...items,
      { type: `response.${response.status}`, response },
    ].map((event, sequence_number) => ({ ...event, sequence_number }));
  },

  // The API reference for `status` and `incomplete_details`.
  finishes: {
    whole: ["completed"],
    cut: ["max_output_tokens"],
    refused_content: ["content_filter"],
    again: ["failed", "cancelled", "a_reason_not_yet_invented"],
  },
  filtered: invalid(
    "Invalid prompt: your prompt was flagged as potentially violating our usage policy.",
    "invalid_prompt",
  ),
  tooLong: () => invalid("Your input exceeds the context window of this model.", "context_length_exceeded"),
  badPicture: invalid("The image data you provided does not represent a valid image."),
  // guides/error-codes, guides/rate-limits
  errors: {
    badKey: { class: "credentials", refusal: error(401, "invalid_api_key", "Incorrect API key provided.") },
    noCredit: {
      class: "credentials",
      refusal: error(
        429,
        "insufficient_quota",
        "You exceeded your current quota, please check your plan and billing details.",
      ),
    },
    noModel: { class: "bad_request", refusal: error(404, "model_not_found", "The model does not exist.") },
    badOption: {
      class: "bad_request",
      refusal: invalid("Unsupported parameter: 'temperature' is not supported with this model."),
    },
    tooLarge: {
      class: "context",
      refusal: error(
        429,
        "rate_limit_exceeded",
        "Request too large for this model on tokens per min (TPM): Limit 30000, Requested 90000.",
      ),
    },
    blocked: {
      class: "refused_content",
      refusal: invalid(
        "The response was filtered due to the prompt triggering the content management policy.",
        "content_filter",
      ),
    },
    rateLimit: {
      class: "passing",
      wait: 90_500,
      refusal: error(429, "rate_limit_exceeded", "Rate limit reached. Please try again in 1m30.5s."),
    },
    slowDown: {
      class: "passing",
      wait: 75_250,
      refusal: error(429, "rate_limit_exceeded", "Rate limit reached.", {
        "retry-after-ms": "75250",
        "retry-after": "76",
      }),
    },
    broken: {
      class: "passing",
      refusal: error(500, "server_error", "The server had an error while processing your request."),
    },
    overloaded: {
      class: "passing",
      refusal: error(503, "server_is_overloaded", "Our servers are currently overloaded."),
    },
  },
};
