export type { ModelCall, ModelReply, ScriptedModel, ScriptedTurn } from "./scripted-model.js";
export type { Fault, Simulation } from "./simulation.js";
export { startTestGateway, type TestGateway, type TestGatewayOptions } from "./test-gateway.js";
