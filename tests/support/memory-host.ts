// Runs agents on a host that keeps everything in memory, with the real tools and no database.
import { createHash } from "node:crypto";
import { builtInPlugins } from "../../plugins/index.js";
import { Parked } from "../../src/agent/host.js";
import { Agents } from "../../src/agent/index.js";
import { Toolbox } from "../../src/agent/tools/index.js";
import { openWorkspace } from "../../src/agent/workspace/open-workspace.js";
import { readerOf } from "../../src/platform/config/bundle.js";
import { compileAgent } from "../../src/platform/config/index.js";
import { serverConfig } from "../../src/platform/config/server-config.js";
import { Scrubber } from "../../src/platform/secrets/scrubber.js";

const STATE_OWNERS = { "": "conversation", "app:": "app", "user:": "user", "temp:": "run" };
const CAUSE = {
  person: {
    id: "someone",
    provider: "slack",
    connection: null,
    name: "someone",
    verified: true,
    external: false,
  },
  provider: "slack",
  sender: "U0PERSON",
  variables: {},
  replyTo: { destination: "C0GENERAL:1.1", target: { channel: "C0GENERAL", thread: "1.1" }, output: "reply" },
};

/** A scripted reply, as `ScriptedModel` takes it, in the form in which a host gives a turn. */
function turnOf(reply, number) {
  const { text, calls = [], finishReason = "stop" } = typeof reply === "string" ? { text: reply } : reply;
  const parts = [
    ...(text === undefined ? [] : [{ type: "text", text }]),
    ...calls.map(({ tool, input }, index) => ({
      type: "tool-call",
      id: `call_${number}_${index}`,
      name: tool,
      input: JSON.stringify(input),
    })),
  ];
  return {
    model: "scripted",
    message: { role: "assistant", parts },
    finishReason,
    inputTokens: 0,
    outputTokens: 0,
  };
}

/** What outlasts one attempt at a run: the steps that were saved, and what they changed. */
class Memory {
  steps = new Map();
  state = new Map();
  files = [];
  blobs = new Map();
  sends = [];
  warnings = [];
  /** Every request to the model, and the name of every tool that was really called. */
  asked = [];
  called = [];
  /** The host fails at this save, counted from 1, as a node that dies would. */
  crashAtSave = Infinity;
  saves = 0;

  apply({ state = [], files = [] }) {
    for (const { owner, name, value } of state) this.state.set(`${owner} ${name}`, value);
    this.files.push(...files);
  }

  stores = {
    files: {
      put: async (bytes) => {
        const hash = createHash("sha256").update(bytes).digest("hex");
        this.blobs.set(hash, bytes);
        return hash;
      },
      read: async (hash) => this.blobs.get(hash),
      readAll: async () => this.blobs,
      list: async (_seed, owners) =>
        this.files
          .filter(({ owner }) => owners.includes(owner))
          .map((file) => ({ ...file, size: this.blobs.get(file.hash)?.length })),
    },
    state: async (owners) =>
      Object.fromEntries(
        Object.entries(owners).flatMap(([prefix, owner]) =>
          [...this.state]
            .filter(([key]) => key.startsWith(`${owner} `))
            .map(([key, value]) => [prefix + key.slice(owner.length + 1), value]),
        ),
      ),
    deployed: () => undefined,
  };
}

function journalOn(memory: Memory) {
  const steps = new Map(memory.steps);
  const unsaved = [];
  const journal = {
    get: (key) => steps.get(key),
    record(key, value, changes = {}) {
      steps.set(key, value);
      unsaved.push({ key, value, changes });
      return value;
    },
    step: async (key, work) => steps.get(key) ?? journal.record(key, await work()),
    async save(more = {}) {
      if (++memory.saves >= memory.crashAtSave) throw new Error("The node died.");
      for (const { key, value, changes } of unsaved.splice(0)) {
        memory.steps.set(key, JSON.parse(JSON.stringify(value)));
        memory.apply(changes);
      }
      memory.apply(more);
    },
  };
  return journal;
}

function hostOn(memory: Memory, model, earlierRuns) {
  const journal = journalOn(memory);
  return {
    journal,
    askModel: async (request) =>
      turnOf(model(request), memory.asked.push({ ...request, messages: [...request.messages] })),
    async callTool({ key, signal, prepare, shorten, takeFiles }) {
      if (journal.get(key)) return journal.get(key);
      if (journal.get(`${key}:sends`))
        return journal.record(key, { output: "Sent.", status: "ok", effect: "answer" });
      const call = await prepare();
      if (call.tool?.approvalPrompt) throw new Parked("approval");
      if (call.tool) await journal.save().then(() => memory.called.push(call.tool.name));
      const { state, ...outcome } = call.tool ? await call.make(signal, () => {}) : call;
      if (outcome.sends) {
        memory.sends.push(journal.record(`${key}:sends`, outcome));
        await journal.save();
        throw new Parked("sends");
      }
      const output = await shorten(outcome.output);
      const recorded = journal.record(key, { ...outcome, output }, { state, files: takeFiles() });
      await journal.save();
      return recorded;
    },
    progress: { startAnswer() {}, withdrawAnswer() {}, warn: (warning) => memory.warnings.push(warning) },
    conversation: { earlierRuns },
  };
}

/** `attempt` runs the agent from the top, as a worker does. `model` is given each request, and returns the reply. */
export async function agentInMemory(config, model, earlierRuns = []) {
  const bundle = readerOf({ "swarmlord.jsonc": Buffer.from(JSON.stringify({ name: "bot", ...config })) });
  const revision = { ...(await compileAgent(bundle, builtInPlugins)), number: 1, files: {} };
  const memory = new Memory();
  const settings = { ...serverConfig.parse({}), allowedPrivateHosts: [] };
  const shared = { plugins: builtInPlugins, scrubber: new Scrubber() };
  const toolbox = new Toolbox({ ...shared, settings, ownTools: [], providerContext: () => ({}) });
  const kit = {
    ...shared,
    stores: memory.stores,
    instructions: {},
    limits: settings.limits,
    toolsFor: (...args) => toolbox.toolsFor(...args),
    holdFor: () => ({ add() {}, end() {} }),
    adaptTool: (tool) => tool,
  };
  const attempt = (text = "go", transcript = []) => {
    const workspace = openWorkspace(kit, revision, "conversation", "run");
    const assignment = {
      runId: "run",
      cause: CAUSE,
      revision,
      workspace,
      stateOwners: STATE_OWNERS,
      transcript,
    };
    const host = hostOn(memory, model, earlierRuns);
    return new Agents(kit).answer(host, assignment, { role: "user", text }, new AbortController().signal);
  };
  return { attempt, memory };
}
