// Copies a gateway's database to one file, and back. Each way is one transaction, so a backup is one snapshot even
// while the gateway runs, and a restore is all or nothing.

export { type BackupHeader, checkBackup, type OnProgress } from "./file.js";
export { restoreBackup } from "./restore.js";
export { writeBackup } from "./write.js";
