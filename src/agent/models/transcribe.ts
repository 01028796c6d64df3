import type { FileData } from "../../plugin/index.js";
import type { Patience } from "./call-model.js";

export interface TranscriptRequest {
  model: string;
  /** Its `mediaType` is the one that its content shows. */
  file: Pick<FileData, "bytes" | "mediaType">;
  /** Whose work it is, so that agents take turns at the converter. */
  party: string;
  signal: AbortSignal;
  patience?: Patience;
  onRetry?(reason: string): void;
}

export interface Transcript {
  text: string;
  /** Set if the rest of the recording was not sent. */
  cutAfterMinutes?: number;
  /** As far as the vendor says. One that bills by the minute counts no tokens. */
  usage: { inputTokens: number; outputTokens: number; costUsd?: number };
}

/** Passing faults are retried, and only then is a `ModelFailure` thrown. */
export type Transcribe = (request: TranscriptRequest) => Promise<Transcript>;
