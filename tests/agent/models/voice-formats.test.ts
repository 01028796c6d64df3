import { expect, onTestFinished, test, vi } from "vitest";
import { BYTES_PER_SECOND, wavOf } from "../../../src/agent/models/speech/wav.js";
import { botOn, lastRun, slackBot, start } from "../../support/gateway.js";
import { folder } from "../../support/processes.js";
import { amr, recorded, testWithFfmpeg, wav } from "../../support/recordings.js";
import { startTranscriptions } from "../../support/vendors/transcriptions.js";

const HEARD = "<transcript>\nWhere is my order?\n</transcript>";
const transcriber = "openai/gpt-transcribe";
const secondsOf = ({ bytes }) => Math.round(bytes.length / BYTES_PER_SECOND);

/** A Twilio agent whose transcriber is at OpenAI. `send` gives the prompt that a recording leads to. */
async function phone(env = {}, config = {}) {
  const host = await startTranscriptions();
  const bot = await botOn("twilio", { transcriber }, { env: { ...host.env, ...env }, config });
  const send = async (bytes, MediaContentType0, fields = {}) => {
    const MediaUrl0 = bot.simulator.mediaUrl(bytes);
    await bot.take(bot.simulator.sms({ NumMedia: "1", MediaUrl0, MediaContentType0, ...fields }));
    return bot.model.calls.at(-1).prompt;
  };
  return { ...bot, host, send, warnings: async () => (await lastRun(bot.gateway)).warnings };
}

testWithFfmpeg("Slack's clips go as they are, under their true extension", async () => {
  const host = await startTranscriptions();
  const { slack, hear, model } = await slackBot({ transcriber }, { env: host.env });
  const clips = [
    ["audio_message.m4a", "audio/mp4", recorded("-f ipod")],
    ["Audio clip.mp4", "video/mp4", recorded("-f mp4")],
    ["audio_message.m4a", "video/webm", recorded("-f webm")],
    ["memo", "application/octet-stream", recorded("-f mp3")],
  ];
  for (const clip of clips)
    await hear({ type: "app_mention", text: "<@U0BOT>", files: [slack.host(...clip)] });
  expect(model.calls.map(({ prompt }) => prompt.includes(HEARD))).toEqual([true, true, true, true]);
  expect(host.uploads.map(({ extension }) => extension)).toEqual(["m4a", "m4a", "webm", "mp3"]);
  expect(host.uploads.map(({ bytes }) => bytes)).toEqual(clips.map((clip) => clip[2]));
});

testWithFfmpeg("WhatsApp's Ogg goes as it is, and AMR and 3GP by MMS are converted", async () => {
  const { send, host, simulator } = await phone();
  const whatsapp = {
    From: "whatsapp:+15555550123",
    To: `whatsapp:${simulator.environment.TWILIO_PHONE_NUMBER}`,
  };
  const prompt = await send(recorded("-c:a libopus -f ogg"), "audio/ogg; codecs=opus", whatsapp);
  expect(prompt).toContain("media-1.ogg (audio/ogg");
  expect(prompt).toContain(HEARD);
  expect(await send(amr(), "audio/amr")).toContain(HEARD);
  expect(await send(recorded("-c copy -f 3gp", { source: amr() }), "video/3gpp")).toContain(HEARD);
  expect(await send(recorded("-f adts"), "audio/aac")).toContain(HEARD);
  expect(host.uploads.map(({ extension }) => extension)).toEqual(["ogg", "wav", "wav", "wav"]);
  expect(host.uploads.slice(1).map(secondsOf)).toEqual([2, 2, 2]);
});

testWithFfmpeg("iMessage's CAF is converted, here for Groq", async () => {
  const host = await startTranscriptions("groq");
  const { simulator, take, model } = await botOn(
    "sendblue",
    { model: "ollama/chat", transcriber: "openai-compatible/whisper-large-v3" },
    { env: host.env },
  );
  const media_url = simulator.mediaUrl("Audio Message.caf", recorded("-ar 48000 -c:a libopus -f caf"));
  await take(simulator.incoming({ media_url }));
  expect(model.calls[0].prompt).toContain(HEARD);
  expect(host.uploads).toMatchObject([{ model: "whisper-large-v3", extension: "wav" }]);
  expect([secondsOf(host.uploads[0]), simulator.sent.length]).toEqual([2, 1]);
});

testWithFfmpeg("a file that the vendor refuses for its content is converted and sent again", async () => {
  const { send, host } = await phone();
  const error = { message: "The audio file could not be decoded or its format is not supported." };
  host.reply = ({ extension }) =>
    extension === "wav" ? { text: "Where is my order?" } : Response.json({ error }, { status: 400 });
  expect(await send(recorded("-f ipod"), "audio/mp4")).toContain(HEARD);
  expect(host.uploads.map(({ extension }) => extension)).toEqual(["m4a", "wav"]);
});

testWithFfmpeg("a recording of over 25 MB is cut to fit, and both model and operator are told", async () => {
  const { send, host, warnings } = await phone({}, { limits: { attachmentBytes: 40_000_000 } });
  const prompt = await send(wavOf(Buffer.alloc(14 * 60 * BYTES_PER_SECOND)), "audio/wav");
  expect(prompt).toContain(`${HEARD}\n[Only its first 13 minutes`);
  expect(host.uploads.map(secondsOf)).toEqual([13 * 60]);
  expect(await warnings()).toEqual([expect.stringContaining("Only the first 13 minutes")]);
});

testWithFfmpeg(
  "a damaged recording is named for what it is, and a playlist inside one is not followed",
  async () => {
    const { send, host, warnings } = await phone();
    const playlist = Buffer.from("caff\0\x01\0\0\n#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nother.wav\n");
    expect(await send(playlist, "audio/x-caf")).toMatch(/cannot hear it: .*ffmpeg could not read it as CAF/);
    expect(await warnings()).toEqual([expect.stringContaining("ffmpeg could not read it as CAF")]);
    expect([host.uploads, host.refused]).toEqual([[], []]);
  },
);

test("without ffmpeg, the model, the run and doctor say what is missing, and other formats still work", async () => {
  const { send, gateway, warnings } = await phone();
  vi.stubEnv("PATH", folder());
  onTestFinished(() => void vi.unstubAllEnvs());
  expect(await send(amr(), "audio/amr")).toMatch(
    /cannot hear it: .*takes no AMR, and the gateway has no ffmpeg/,
  );
  expect(await warnings()).toEqual([expect.stringContaining("Install ffmpeg")]);
  expect(await send(wav(), "audio/wav")).toContain(HEARD);

  const aboutFfmpeg = async () =>
    (await gateway.client.doctor()).filter(({ problem }) => /ffmpeg/.test(problem));
  expect(await aboutFfmpeg()).toMatchObject([
    { agent: "bot", fix: expect.stringContaining("Install ffmpeg") },
  ]);
  await gateway.deploy({ name: "bot", trigger: { provider: "twilio" } });
  expect(await aboutFfmpeg()).toEqual([]);
});

testWithFfmpeg("doctor finds nothing wrong with a transcriber that works", async () => {
  const { gateway, host } = await phone();
  await gateway.deploy({ name: "bot", transcriber });
  expect(await gateway.client.doctor()).toEqual([]);
  expect(host.uploads).toHaveLength(1);
});

test("a refused key is told to the model, the operator and doctor", async () => {
  const { send, gateway, warnings, simulator } = await phone({ OPENAI_API_KEY: "a-key-that-was-revoked" });
  expect(await send(wav(), "audio/wav")).toContain(
    "cannot hear it: the transcriber failed (HTTP 401: Incorrect API key",
  );
  expect(await warnings()).toEqual([
    expect.stringMatching(/media-1.wav was not transcribed.*secret put OPENAI_API_KEY/),
  ]);
  expect(simulator.sent).toHaveLength(1);
  expect(JSON.stringify(await gateway.client.doctor())).toContain(`${transcriber} failed (HTTP 401`);
});

test("the tokens and the cost that the vendor reports are the run's", async () => {
  const prices = { "openai-compatible/scripted": { input: 0, output: 0 } };
  const { send, gateway, host, model } = await phone({}, { prices });
  host.reply = () => ({ text: "Hi", usage: { input_tokens: 70_000, output_tokens: 9000 } });
  model.script({ status: 400 });
  await send(wav(), "audio/wav");
  expect(await lastRun(gateway)).toMatchObject({ inputTokens: 70_000, outputTokens: 9000, costUsd: null });
  host.reply = () => ({ text: "Hi", usage: { seconds: 3, cost: 0.25 } });
  await send(wav(), "audio/wav");
  expect(await lastRun(gateway)).toMatchObject({ costUsd: 0.25 });
});

test("a deploy refuses a provider that cannot transcribe, and warns of a missing key and of a shutdown", async () => {
  const gateway = await start({ env: { OPENROUTER_API_KEY: undefined } });
  await expect(gateway.deploy({ name: "bot", transcriber: "anthropic/claude-haiku-4.5" })).rejects.toThrow(
    /transcriber.*openai\/gpt-transcribe/,
  );
  const whisper = { name: "bot", transcriber: "openai/whisper-1" };
  expect((await gateway.deploy(whisper)).warnings).toEqual([expect.stringContaining("needs OPENAI_API_KEY")]);
  Object.assign(gateway.env, (await startTranscriptions()).env);
  await gateway.restart();
  await gateway.setClock("2027-01-15T00:00:00Z");
  expect((await gateway.deploy(whisper)).warnings).toEqual([
    expect.stringMatching(/shut down on 2027-02-26.*openai\/gpt-transcribe/),
  ]);
});
