// ROAR, a protocol of signed messages between agents, with a directory to find them in. server.ts serves it over
// HTTP and WebSockets. A run needs only these two: calling a remote agent, and telling a caller how its task stands.

export { ask } from "./client.js";
export { tell } from "./events.js";
