// The operator's actions: deploy, connect, read the history, diagnose and erase. The routes in api/ call these. They
// may read across tables, but write only through each table's owner. Backups and retention are called from elsewhere.
export { agentView, agentViews } from "./agent-views.js";
export { remove, rollBack, setPaused } from "./agents.js";
export { listAudit, logChanges } from "./audit.js";
export { checkModels } from "./check-models.js";
export { deployFiles } from "./deploy.js";
export { diagnose } from "./doctor.js";
export { getEvent, listEvents } from "./event-history.js";
export { forget } from "./forget/index.js";
export { getIncident, listIncidents, previewRecovery, recoverIncident } from "./incidents.js";
export { listAlerts, listOptOuts, listUsage } from "./oversight.js";
export { createOverview } from "./overview.js";
export { previewDeploy } from "./preview.js";
export { recordFixture } from "./record-fixture.js";
export { assign, configTextOf, deployEdited, withConfig } from "./revisions.js";
export {
  getApproval,
  getDelivery,
  getRun,
  listApprovals,
  listDeliveries,
  listRuns,
  queuedRun,
} from "./run-history.js";
export { addressesAt, connect, guide } from "./setup.js";
