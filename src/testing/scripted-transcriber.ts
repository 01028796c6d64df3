/** A recording as the gateway sent it. */
interface TranscriberCall {
  model: string;
  extension: string;
  bytes: Uint8Array;
}

type Reply = string | { status: number; headers?: Record<string, string>; error?: string };

/** The words, a fault, or a function that gives either. */
export type ScriptedTranscript = Reply | ((call: TranscriberCall) => Reply | Promise<Reply>);

export interface ScriptedTranscriber {
  calls: TranscriberCall[];
  /** What it hears in the next recordings, in order. */
  script(...transcripts: ScriptedTranscript[]): void;
  /** Answers when the script is used up. Unset, the request is refused. */
  otherwise?: ScriptedTranscript;
}

/** What both OpenAI and Groq take: developers.openai.com/api/docs/guides/speech-to-text, console.groq.com/docs/speech-to-text. */
const EXTENSIONS = ["flac", "m4a", "mp3", "mp4", "mpeg", "mpga", "ogg", "wav", "webm"];
const LARGEST_BYTES = 25 * 1024 * 1024;

async function callIn(request: Request): Promise<TranscriberCall> {
  if (request.headers.get("content-type")?.includes("json")) {
    const { model, input_audio } = (await request.json()) as {
      model: string;
      input_audio: { data: string; format: string };
    };
    return { model, extension: input_audio.format, bytes: Buffer.from(input_audio.data, "base64") };
  }
  const form = await request.formData();
  const file = form.get("file") as File;
  return {
    model: String(form.get("model")),
    extension: file.name.replace(/.*\./, ""),
    bytes: Buffer.from(await file.arrayBuffer()),
  };
}

function refusalOf({ extension, bytes }: TranscriberCall): Reply | undefined {
  if (bytes.length > LARGEST_BYTES) return { status: 413, error: "Maximum content size limit exceeded." };
  return EXTENSIONS.includes(extension) ? undefined : { status: 400, error: "Invalid file format." };
}

export function scriptedTranscriber(): {
  transcriber: ScriptedTranscriber;
  answer(request: Request): Promise<Response>;
} {
  const script: ScriptedTranscript[] = [];
  const transcriber: ScriptedTranscriber = { calls: [], script: (...more) => void script.push(...more) };
  const unscripted = {
    status: 400,
    error: "The transcriber was called more often than it has scripted transcripts.",
  };
  return {
    transcriber,
    async answer(request) {
      const call = await callIn(request);
      transcriber.calls.push(call);
      const next = refusalOf(call) ?? script.shift() ?? transcriber.otherwise ?? unscripted;
      const reply = typeof next === "function" ? await next(call) : next;
      return typeof reply === "string"
        ? Response.json({ text: reply })
        : Response.json({ error: { message: reply.error ?? "The scripted transcriber failed." } }, reply);
    },
  };
}
