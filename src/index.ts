export {
  defineTool,
  type InstructionContext,
  type InstructionFunction,
  type Instructions,
  type Tool,
  type ToolContext,
} from "./core/own-code.js";
export type * from "./core/views.js";
export { ApiError, type Client, type ClientOptions, createClient } from "./sdk/client.js";
export { createGateway, type Gateway, type GatewayOptions } from "./server/gateway.js";
