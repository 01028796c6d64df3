// The package's main entry: start a gateway, call one, and give its agents tools. Every name here is public for
// good, so each is listed and nothing is exported by accident.

// Schemas from another version of zod do not fit the types of `defineTool`.
export { z } from "zod";
export type { AccessLevel, Grant, Identity } from "./api-types/access.js";
export type { AuditQuery, AuditView } from "./api-types/audit.js";
export type { Deployment, DeployOptions, DeployPreview, SettingChange } from "./api-types/deploys.js";
export type { Extension } from "./api-types/extension.js";
export type {
  IncidentQuery,
  IncidentView,
  LeftOutReason,
  Recovery,
  RecoveryBatch,
  RecoveryItem,
  TroubleCause,
} from "./api-types/incidents.js";
export type {
  AgentView,
  AlertView,
  ApprovalView,
  ConnectRequest,
  ConnectResult,
  Cost,
  DeliveryView,
  Erasure,
  EventDetail,
  EventQuery,
  EventView,
  FindingView,
  Guide,
  KeyView,
  ListQuery,
  ModelCheck,
  NewKey,
  Overview,
  Passage,
  ProviderView,
  Question,
  RecordedFixture,
  Rehearsal,
  RevisionView,
  RunDetail,
  RunQuery,
  RunRating,
  RunView,
  SearchResult,
  SecretView,
  StoreView,
  TriggerView,
  UsageView,
} from "./api-types/index.js";
export type { Logger } from "./api-types/logger.js";
export {
  defineTool,
  type InstructionContext,
  type InstructionFunction,
  type Instructions,
  type Person,
  type Tool,
  type ToolContext,
  type ToolSource,
} from "./api-types/own-code.js";
export { type AgentSource, ApiError, type Client, type ClientOptions } from "./sdk/index.js";
export { createClient } from "./sdk/node.js";
export { createGateway, type Gateway, type GatewayOptions, type MountedGateway } from "./server/index.js";
