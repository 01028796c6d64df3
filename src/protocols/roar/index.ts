export { ask } from "./client.js";
export { tell } from "./events.js";
