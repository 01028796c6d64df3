import { write, writeSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import pino, { type Logger } from "pino";
import { messageOf } from "../plugin/errors.js";
import { escapeInvisible } from "../plugin/invisible.js";

const STDOUT = 1;
const MOST_HELD = 8 * 1024 * 1024;
const RETRY_MS = 100;
const FLUSH_MS = 1000;
const writeAsync = promisify(write);

/**
 * Writes lines in the background. When they cannot be written, they are dropped and counted, and later ones are tried
 * afresh. pino's own destination would end the process on a full disk, and grow without end behind a stuck reader.
 */
class LogWriter {
  private held = "";
  private lost = 0;
  private cause = "its reader was too slow";
  private writing?: Promise<void>;

  constructor(private readonly onLost: (lines: number, cause: string) => void) {}

  write(line: string): void {
    if (this.held.length > MOST_HELD) this.lost++;
    else this.held += line;
    this.writing ??= this.writeHeld();
  }

  async flush(): Promise<void> {
    await Promise.race([this.writing, sleep(FLUSH_MS, undefined, { ref: false })]);
  }

  /** For a process that is ending without a flush. */
  writeNow(): void {
    try {
      if (this.held && this.lost === 0) writeSync(STDOUT, this.held);
    } catch {
      // There is nowhere left to say it.
    }
  }

  private async writeHeld(): Promise<void> {
    while (this.held) {
      let rest = Buffer.from(this.held);
      this.held = "";
      try {
        while (rest.length > 0) rest = rest.subarray(await this.writeSome(rest));
        const { lost } = this;
        this.lost = 0;
        if (lost > 0) this.onLost(lost, this.cause);
      } catch (error) {
        this.lost += rest.toString().split("\n").length - 1;
        this.cause = messageOf(error);
      }
    }
    this.writing = undefined;
  }

  private async writeSome(bytes: Buffer): Promise<number> {
    try {
      return (await writeAsync(STDOUT, bytes)).bytesWritten;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "EAGAIN") throw error;
      return sleep(RETRY_MS, 0);
    }
  }
}

/** A log of JSON lines on stdout. */
export function openLog(level: string): { log: Logger; flush(): Promise<void> } {
  const writer = new LogWriter((lines, cause) => log.error(`${lines} lines of this log were lost: ${cause}`));
  const log = pino(
    {
      level,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (name) => ({ level: name }) },
      // JSON leaves C1 controls and bidi overrides as they are, and a log is read in a terminal.
      hooks: { streamWrite: escapeInvisible },
    },
    writer,
  );
  process.on("exit", () => writer.writeNow());
  return { log, flush: () => writer.flush() };
}
