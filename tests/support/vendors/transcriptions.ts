// POST /audio/transcriptions at OpenAI and at Groq. None of it has been compared with a live account.

import { serving } from "../gateway.js";
import { KEY } from "./stand-in.js";

const HOSTS = {
  // Source: the error's own text, in TomFrankly/pipedream-notion-voice-notes #20.
  openai: {
    extensions: ["flac", "m4a", "mp3", "mp4", "mpeg", "mpga", "oga", "ogg", "wav", "webm"],
    refusal: (extensions) => `Invalid file format. Supported formats: ['${extensions.join("', '")}']`,
    env: (url) => ({ OPENAI_BASE_URL: url, OPENAI_API_KEY: KEY }),
  },
  // Source: the error's own text, in chigwell/telegram-mcp #219, where the file's name alone decided.
  groq: {
    extensions: ["flac", "mp3", "mp4", "mpeg", "mpga", "m4a", "ogg", "opus", "wav", "webm"],
    refusal: (extensions) => `file must be one of the following types: [${extensions.join(" ")}]`,
    env: (url) => ({ OPENAI_COMPATIBLE_BASE_URL: url, OPENAI_COMPATIBLE_API_KEY: KEY }),
  },
};

/**
 * A name is not enough: OpenAI refuses some files that end in .m4a (the same #20). Which ones is not documented. Here they
 * are those whose content is something else, 3GP included.
 */
const CONTENT = {
  flac: /^fLaC/,
  mp3: /^(ID3|\xff)/,
  m4a: /^.{4}ftyp(?!3g)/s,
  ogg: /^OggS/,
  wav: /^RIFF.{4}WAVE/s,
  webm: /^\cZE\xdf\xa3.*webm/s,
};

/** Of the whole request. Source: the error's own text, in murtaza-nasir/speakr #42. */
const LARGEST_BYTES = 26_214_400;

const refuse = (status, message, code = null) =>
  Response.json({ error: { message, type: "invalid_request_error", param: null, code } }, { status });

/** `reply` gives the body for an upload that passed the rules. */
export async function startTranscriptions(name: keyof typeof HOSTS = "openai") {
  const { extensions, refusal, env } = HOSTS[name];
  const host = { uploads: [], refused: [], reply: (_upload): object => ({ text: "Where is my order?" }) };
  const url = await serving(async (request) => {
    const size = Number(request.headers.get("content-length"));
    if (request.method === "GET") return Response.json({ data: [] });
    const form = await request.formData();
    if (request.headers.get("authorization") !== `Bearer ${KEY}`)
      return refuse(401, "Incorrect API key provided.", "invalid_api_key");
    if (!request.url.endsWith("/audio/transcriptions")) return refuse(404, "Invalid URL");
    if (!form.get("model")) return refuse(400, "you must provide a model parameter");
    if (size > LARGEST_BYTES)
      return refuse(413, `413: Maximum content size limit (${LARGEST_BYTES}) exceeded (${size} bytes read)`);
    const file = form.get("file");
    const upload = {
      model: form.get("model"),
      extension: file.name.split(".").at(-1),
      bytes: Buffer.from(await file.arrayBuffer()),
    };
    const isWhatItSays = CONTENT[upload.extension]?.test(upload.bytes.toString("latin1", 0, 64));
    if (!extensions.includes(upload.extension) || !isWhatItSays) {
      host.refused.push(upload);
      return refuse(400, refusal(extensions));
    }
    host.uploads.push(upload);
    const reply = host.reply(upload);
    return reply instanceof Response ? reply : Response.json(reply);
  });
  return Object.assign(host, { env: env(url) });
}
