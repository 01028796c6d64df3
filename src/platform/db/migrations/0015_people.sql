ALTER TABLE "swarmlord"."approvals" ADD COLUMN "person" json;--> statement-breakpoint
ALTER TABLE "swarmlord"."events" ADD COLUMN "is_verified" boolean DEFAULT false NOT NULL;--> statement-breakpoint
ALTER TABLE "swarmlord"."events" ADD COLUMN "person" json;