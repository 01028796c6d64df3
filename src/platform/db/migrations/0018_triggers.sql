ALTER TABLE "swarmlord"."events" ADD COLUMN "trigger" text;--> statement-breakpoint
ALTER TABLE "swarmlord"."revisions" ADD COLUMN "message" text;--> statement-breakpoint
ALTER TABLE "swarmlord"."revisions" ADD COLUMN "environment" text;--> statement-breakpoint
ALTER TABLE "swarmlord"."revisions" ADD COLUMN "slots" json;