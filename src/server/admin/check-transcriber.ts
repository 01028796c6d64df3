import type { Models } from "../../agent/models/index.js";
import { hasFfmpeg, INSTALL_FFMPEG } from "../../agent/models/speech/ffmpeg.js";
import { BYTES_PER_SECOND, wavOf } from "../../agent/models/speech/wav.js";
import { withDeadline } from "../../platform/deadline.js";
import { type Finding, messageOf } from "../../plugin/index.js";

const DEADLINE_SECONDS = 30;
const NO_FFMPEG = {
  problem:
    "This node has no ffmpeg, so voice notes from iMessage (CAF) and MMS (AMR, 3GP) cannot be transcribed.",
  fix: INSTALL_FFMPEG,
};

/** Has the model transcribe a second of silence. */
async function tryModel(models: Models, model: string): Promise<Finding[]> {
  if (models.faultOf(model)) return []; // the agent's warnings have it
  const file = { mediaType: "audio/wav", bytes: wavOf(new Uint8Array(BYTES_PER_SECOND)) };
  const reason = (): Error => new Error(`The model ${model} did not answer within ${DEADLINE_SECONDS} s.`);
  const fix = `Check the key and the credit of ${model}, and that it is a model that transcribes.`;
  return withDeadline({ ms: DEADLINE_SECONDS * 1000, reason }, (signal) =>
    models.transcribe({ model, file, party: "doctor", signal }),
  ).then(
    () => [],
    (error: unknown) => [{ problem: messageOf(error), fix }],
  );
}

export async function checkTranscriber({ models }: { models: Models }, model: string): Promise<Finding[]> {
  const [findings, canConvert] = await Promise.all([tryModel(models, model), hasFfmpeg()]);
  return canConvert ? findings : [...findings, NO_FFMPEG];
}
