CREATE TABLE "swarmlord"."model_waits" (
	"run_id" text PRIMARY KEY NOT NULL,
	"models" text[] NOT NULL,
	"paused_until" timestamp with time zone[] NOT NULL,
	"faults" json NOT NULL,
	"reason" text NOT NULL,
	"since" timestamp with time zone NOT NULL,
	"gives_up_at" timestamp with time zone NOT NULL,
	"has_asked" boolean NOT NULL,
	"tried_at" timestamp with time zone,
	"called_as" text
);
--> statement-breakpoint
ALTER TABLE "swarmlord"."runs" ADD COLUMN "awaited_for_ms" integer DEFAULT 0 NOT NULL;--> statement-breakpoint
ALTER TABLE "swarmlord"."runs" ADD COLUMN "cause" text;--> statement-breakpoint
ALTER TABLE "swarmlord"."runs" ADD COLUMN "troubled_at" timestamp with time zone;--> statement-breakpoint
CREATE INDEX "runs_troubled" ON "swarmlord"."runs" USING btree ("cause") WHERE cause is not null;