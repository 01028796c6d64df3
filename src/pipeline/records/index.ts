// The pipeline's tables. Each is defined in the file that owns it, and only that file writes to it. The stages meet
// here: one stage leaves a row and wakes a lane, and another finds it, so they need not call each other.
export { alerts } from "./alerts.js";
export { approvals } from "./approvals.js";
export { conversations } from "./conversations.js";
export { dedupeKeys } from "./dedupe-keys.js";
export { deliveries } from "./deliveries.js";
export { events } from "./events.js";
export { incidents } from "./incidents.js";
export { leftLanes } from "./left-lanes.js";
export { lines } from "./lines.js";
export { modelWaits } from "./model-waits.js";
export { muteChanges, mutes } from "./mutes.js";
export { rateMarks } from "./rate-marks.js";
export { runs } from "./runs.js";
export { state } from "./state.js";
export { steps } from "./steps.js";
export { traces } from "./traces.js";
export { waitingNotices } from "./waiting-notices.js";
export { workspaceFiles } from "./workspace-files.js";
