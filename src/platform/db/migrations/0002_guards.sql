ALTER TABLE "swarmlord"."approvals" ADD COLUMN "shown_by" text[];--> statement-breakpoint
ALTER TABLE "swarmlord"."events" ADD COLUMN "is_anonymous" boolean DEFAULT false NOT NULL;--> statement-breakpoint
ALTER TABLE "swarmlord"."events" ADD COLUMN "is_from_bot" boolean DEFAULT false NOT NULL;--> statement-breakpoint
ALTER TABLE "swarmlord"."secrets" ADD COLUMN "is_plain" boolean DEFAULT false NOT NULL;--> statement-breakpoint
ALTER TABLE "swarmlord"."workspace_files" ADD COLUMN "is_executable" boolean DEFAULT false NOT NULL;