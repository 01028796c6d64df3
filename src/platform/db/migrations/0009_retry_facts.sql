ALTER TABLE "swarmlord"."deliveries" ADD COLUMN "raised_by" text;--> statement-breakpoint
ALTER TABLE "swarmlord"."runs" ADD COLUMN "is_keyed" boolean DEFAULT false NOT NULL;