// Google's Gemini API. Pages are under ai.google.dev.

import { KEY, Refusal, schemasIn, words } from "./stand-in.js";

const error = (code, status, message, details = undefined) =>
  new Refusal(code, { error: { code, message, status, details } });
const invalid = (message, details = undefined) => error(400, "INVALID_ARGUMENT", message, details);
/** gemini-api/docs/thought-signatures: it stands in for the signature of a call that Gemini did not make. */
export const NO_SIGNATURE = "skip_thought_signature_validator";

/** OpenRouter passes these on for Gemini. Source: api/caching, under FunctionDeclaration and Schema. */
export function checkDeclarations(declarations) {
  for (const [at, { name, parameters }] of declarations.entries()) {
    const place = `* GenerateContentRequest.tools[0].function_declarations[${at}]`;
    if (!/^[a-zA-Z_][\w.:-]{0,63}$/.test(name)) throw invalid(`${place}.name: Invalid function name.`);
    if (parameters && parameters.type !== "object")
      throw invalid(`${place}.parameters: schema should be of type OBJECT`);
    for (const { type, items, required = [], properties = {} } of schemasIn(parameters)) {
      if (type === "array" && (!items || Array.isArray(items)))
        throw invalid(`${place}.parameters.items: missing field.`);
      if (required.some((key) => !(key in properties)))
        throw invalid(`${place}.parameters.required[0]: property is not defined`);
    }
  }
}

function checkContents(contents, model) {
  const count = (content, key) => content?.parts.filter((part) => part[key]).length ?? 0;
  const turnStart = contents.findLastIndex(
    (content) => content.role === "user" && count(content, "text") > 0,
  );
  for (const [at, content] of contents.entries()) {
    // api/generate-content
    if (content.parts.length === 0)
      throw invalid(`* GenerateContentRequest.contents[${at}].parts: contents.parts must not be empty.`);
    // gemini-api/docs/function-calling
    if (count(content, "functionResponse") !== count(contents[at - 1], "functionCall"))
      throw invalid(
        "Please ensure that the number of function response parts is equal to the number of function call parts.",
      );
    // gemini-api/docs/thought-signatures
    const firstCall = content.parts.find(({ functionCall }) => functionCall);
    if (at > turnStart && firstCall && !firstCall.thoughtSignature)
      throw invalid("Function call is missing a thought_signature in functionCall parts.");
    if (
      content.parts.some(
        ({ thoughtSignature }) => ![undefined, NO_SIGNATURE, btoa(model)].includes(thoughtSignature),
      )
    )
      throw invalid("Corrupted thought signature.");
  }
}

function whole({ text, calls, finish = "STOP", isBlocked, usage }, { model }) {
  const usageMetadata = {
    promptTokenCount: usage.input,
    cachedContentTokenCount: usage.cached,
    candidatesTokenCount: usage.output,
  };
  // gemini-api/docs/safety-settings: a prompt that is blocked gets 200, and no candidate.
  if (isBlocked) return { promptFeedback: { blockReason: "PROHIBITED_CONTENT" }, usageMetadata };
  const parts = [
    { text: "Private thoughts.", thought: true },
    ...(text ? [{ text }] : []),
    ...calls.map(({ tool, input = {} }, at) => ({
      functionCall: { name: tool, args: input },
      thoughtSignature: at === 0 ? btoa(model) : undefined,
    })),
  ];
  return { candidates: [{ content: { role: "model", parts }, finishReason: finish }], usageMetadata };
}

export const google = {
  name: "Google",
  model: "google/gemini-3-flash-preview",
  sibling: "google/gemini-3.1-pro-preview",
  keyName: "GOOGLE_GENERATIVE_AI_API_KEY",
  env: (url) => ({ GOOGLE_GENERATIVE_AI_API_KEY: KEY, GOOGLE_GENERATIVE_AI_BASE_URL: `${url}/v1beta` }),
  keyOf: (headers) => headers.get("x-goog-api-key"),

  read({ contents, systemInstruction, tools }, url) {
    const [, model, method] = /models\/(.+):(\w+)$/.exec(url.pathname);
    const declarations = tools?.[0].functionDeclarations ?? [];
    checkDeclarations(declarations);
    checkContents(contents, model);
    const parts = contents.flatMap((content) => content.parts);
    return {
      model,
      isStream: method === "streamGenerateContent",
      system: systemInstruction?.parts[0].text ?? "",
      tools: declarations.map(({ name, parameters }) => ({ name, schema: parameters })),
      texts: parts.flatMap(({ text, thought }) => (thought ? [] : (text ?? []))),
      calls: parts.flatMap(({ functionCall }) => functionCall ?? []),
      results: parts.flatMap(({ functionResponse }) => functionResponse?.response.content ?? []),
      pictures: parts.flatMap(({ inlineData }) =>
        inlineData ? [Buffer.from(inlineData.data, "base64")] : [],
      ),
      blocks: [...declarations, systemInstruction ?? "", ...parts],
    };
  },

  whole,
  events(reply, seen) {
    const { candidates: [candidate] = [], ...rest } = whole(reply, seen);
    if (!candidate) return [rest];
    const chunks = candidate.content.parts
      .flatMap((part) => (part.text ? words(part.text).map((text) => ({ ...part, text })) : part))
      .map((part) => ({ candidates: [{ content: { role: "model", parts: [part] } }] }));
    const end = {
      candidates: [{ ...candidate, content: { role: "model", parts: [{ text: "" }] } }],
      ...rest,
    };
    return [...chunks, reply.breaksWith ? google.errors[reply.breaksWith].refusal.body : end];
  },

  // api/generate-content, under FinishReason
  finishes: {
    whole: ["STOP"],
    cut: ["MAX_TOKENS"],
    refused_content: [
      "SAFETY",
      "RECITATION",
      "LANGUAGE",
      "BLOCKLIST",
      "PROHIBITED_CONTENT",
      "SPII",
      "IMAGE_SAFETY",
      "IMAGE_PROHIBITED_CONTENT",
      "IMAGE_RECITATION",
    ],
    again: [
      "OTHER",
      "FINISH_REASON_UNSPECIFIED",
      "MALFORMED_FUNCTION_CALL",
      "MALFORMED_RESPONSE",
      "UNEXPECTED_TOOL_CALL",
      "TOO_MANY_TOOL_CALLS",
      "MISSING_THOUGHT_SIGNATURE",
      "IMAGE_OTHER",
      "NO_IMAGE",
    ],
  },
  filtered: { isBlocked: true },
  tooLong: (tokens, most) =>
    invalid(`The input token count (${tokens}) exceeds the maximum number of tokens allowed (${most}).`),
  badPicture: invalid("Unable to process input image."),
  // gemini-api/docs/troubleshooting
  errors: {
    badKey: {
      class: "credentials",
      refusal: invalid("API key not valid. Please pass a valid API key.", [
        { "@type": "type.googleapis.com/google.rpc.ErrorInfo", reason: "API_KEY_INVALID" },
      ]),
    },
    noRight: {
      class: "credentials",
      refusal: error(403, "PERMISSION_DENIED", "Your API key does not have the required permissions."),
    },
    noCredit: {
      class: "credentials",
      refusal: error(
        400,
        "FAILED_PRECONDITION",
        "The free tier is not available in your country. Please enable billing.",
      ),
    },
    noModel: {
      class: "bad_request",
      refusal: error(404, "NOT_FOUND", "models/gemini-none is not found for API version v1beta."),
    },
    // langchain-google #945: the wait is in the body.
    rateLimit: {
      class: "passing",
      wait: 90_000,
      refusal: error(
        429,
        "RESOURCE_EXHAUSTED",
        "You exceeded your current quota, please check your plan and billing details.",
        [{ "@type": "type.googleapis.com/google.rpc.RetryInfo", retryDelay: "90s" }],
      ),
    },
    broken: { class: "passing", refusal: error(500, "INTERNAL", "An internal error has occurred.") },
    overloaded: { class: "passing", refusal: error(503, "UNAVAILABLE", "The model is overloaded.") },
    late: {
      class: "passing",
      refusal: error(504, "DEADLINE_EXCEEDED", "Deadline expired before operation could complete."),
    },
  },
};
