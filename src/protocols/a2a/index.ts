// A2A, in versions 1.0 and 0.3. server.ts serves it over JSON-RPC, REST and WebSockets, and grpc.ts over gRPC. A run
// needs only these two: calling a remote agent, and telling a caller how its task stands.

export { ask } from "./client.js";
export { tell } from "./push.js";
