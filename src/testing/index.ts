// Tests for agents and plugins, on the real pipeline and a real Postgres. Only providers and the model are
// stand-ins. A replay runs a fixture on such a gateway, with the rest of the outside world answered from the
// fixture.

export type { Fixture } from "../api-types/fixture.js";
export { readFixture } from "../fixtures/files.js";
export { checkPlugin } from "./contract/index.js";
export type { ContractCheck, ContractOptions, ContractReport } from "./contract/options.js";
export { Replayer, type ReplayOptions, type ReplayResult } from "./replay.js";
export type { ModelCall, ModelReply, ScriptedModel, ScriptedTurn } from "./scripted-model.js";
export type { ScriptedTranscriber, ScriptedTranscript } from "./scripted-transcriber.js";
export type { Fault, Simulation } from "./simulation.js";
export { type Speaker, startTestGateway, type TestGateway, type TestGatewayOptions } from "./test-gateway.js";
