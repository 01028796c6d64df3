import { RunFailure } from "../agent/failure.js";
import { WAV_HEADER_BYTES, wavOf } from "../agent/models/speech/wav.js";
import { asText } from "../agent/tools/call-tool.js";
import type { AgentTool } from "../agent/tools/tool.js";
import type { Person } from "../api-types/own-code.js";
import { HeldBack } from "../pipeline/delivery/transports.js";
import { personIn } from "../pipeline/runs/person.js";
import { nameOf } from "../platform/config/members.js";
import { fileNameIn } from "../platform/net/web.js";
import { httpTransport, type Transport } from "../plugin/index.js";
import type { Outside } from "../server/outside.js";

/** What a fixture says of the world outside, while it is being replayed. */
export interface Recordings {
  /** The result of the next call to this tool, if it was recorded. */
  takeResult(tool: string): { result: unknown; isError: boolean } | undefined;
  toolNames(): string[];
  /** What the fixture says of this sender. */
  person(id: string): Partial<Person> | undefined;
  download(url: string): string;
  /** Undefined unless a voice note came from this URL. */
  transcript(url: string): string | undefined;
  /** Notes an attempt to reach something that was not recorded. */
  refuse(what: string): void;
}

/** A plain URL in a config is the real one, since no simulator stands behind it. */
const heldPosts: Transport = { ...httpTransport, stage: () => Promise.reject(new HeldBack()) };

/** A tool that gives its recorded result. Without one it runs, unless it would reach outside. */
function recordedTool(recordings: Recordings, tool: AgentTool): AgentTool {
  // Nobody is there to approve a call, and a fixture's turns come in one order, so nothing runs on the side as a job.
  const atOnce = {
    ...tool,
    approvalPrompt: undefined,
    isLongRunning: false,
    timeoutMs: tool.timeoutMs ?? (tool.isLongRunning ? Infinity : undefined),
  };
  // A child agent's own turns and calls are in the fixture, so it runs again.
  if (tool.isAgent) return atOnce;
  return {
    ...atOnce,
    async call(input, context) {
      const recorded = recordings.takeResult(tool.name);
      if (recorded?.isError) throw new Error(asText(recorded.result));
      if (recorded) return { output: recorded.result };
      if (!tool.reachesOut) return tool.call(input, context);
      recordings.refuse(`the network or the host, through ${tool.name}`);
      throw new Error("A replay cannot run this tool.");
    },
  };
}

/** The outside world of a replay. It answers from the recordings, and reaches nothing. */
export function recordedOutside(recordings: Recordings, live: Outside): Outside {
  return {
    web: {
      async download(url) {
        const [name, words] = [fileNameIn(url), recordings.transcript(url)];
        // A voice note comes as a sound file that has its words in place of samples, for `transcribe` to read back.
        return words === undefined
          ? { name, mediaType: "text/plain", bytes: Buffer.from(recordings.download(url)) }
          : { name, mediaType: "audio/wav", bytes: wavOf(Buffer.from(words)) };
      },
      checkUrl: async () => {},
    },
    transportFor(provider) {
      const transport = live.transportFor(provider);
      return transport === httpTransport ? heldPosts : transport;
    },
    async identify(event, context) {
      // A stand-in does not know the people of a recording, which is no reason to take them for strangers.
      const person = await live.identify(event, context).catch(() => personIn(event));
      return { ...person, ...recordings.person(person.id) };
    },
    embedderFor: () => undefined,
    transcribe: async ({ file }) => ({
      text: Buffer.from(file.bytes).toString("utf8", WAV_HEADER_BYTES),
      usage: { inputTokens: 0, outputTokens: 0 },
    }),
    async *readSource() {},
    mcpServers: {
      ...live.mcpServers,
      // No server is started, so its tools are known only from the calls that were recorded.
      knowsAllTools: false,
      listTools: async (_revision, server) =>
        recordings
          .toolNames()
          .filter((name) => name.startsWith(`${server}_`))
          .map((name) => ({ name: name.slice(server.length + 1), inputSchema: { type: "object" } })),
    },
    adaptTool: (tool) => recordedTool(recordings, tool),
    async askRemote({ revision }) {
      recordings.refuse(`the remote agent ${nameOf(revision.config)}`);
      throw new RunFailure("A replay cannot call a remote agent.");
    },
  };
}
