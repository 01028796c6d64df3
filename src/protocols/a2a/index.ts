export { ask } from "./client.js";
export { tell } from "./push.js";
