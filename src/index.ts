export {
  defineTool,
  type InstructionContext,
  type InstructionFunction,
  type Instructions,
  type Tool,
  type ToolContext,
} from "./core/own-code.js";
export { ApiError, type Client, type ClientOptions, createClient } from "./sdk/client.js";
export type * from "./server/api/types.js";
export { createGateway, type Gateway, type GatewayOptions } from "./server/gateway.js";
