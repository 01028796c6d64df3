CREATE TABLE "swarmlord"."incidents" (
	"id" text PRIMARY KEY NOT NULL,
	"seq" bigint GENERATED ALWAYS AS IDENTITY (sequence name "swarmlord"."incidents_seq_seq" INCREMENT BY 1 MINVALUE 1 MAXVALUE 9223372036854775807 START WITH 1 CACHE 1),
	"cause" text NOT NULL,
	"status" text DEFAULT 'open' NOT NULL,
	"count" integer NOT NULL,
	"agents" text[] NOT NULL,
	"told" text[] DEFAULT '{}' NOT NULL,
	"since" timestamp with time zone NOT NULL,
	"created_at" timestamp with time zone DEFAULT now() NOT NULL,
	"closed_at" timestamp with time zone
);
--> statement-breakpoint
ALTER TABLE "swarmlord"."runs" ADD COLUMN "rerun_of" text;--> statement-breakpoint
ALTER TABLE "swarmlord"."runs" ADD COLUMN "first_run_id" text;--> statement-breakpoint
CREATE INDEX "incidents_cause_closed_at_index" ON "swarmlord"."incidents" USING btree ("cause","closed_at");--> statement-breakpoint
CREATE UNIQUE INDEX "incidents_one_open" ON "swarmlord"."incidents" USING btree ("cause") WHERE status = 'open';--> statement-breakpoint
CREATE UNIQUE INDEX "runs_one_rerun" ON "swarmlord"."runs" USING btree ("rerun_of") WHERE rerun_of is not null;--> statement-breakpoint
CREATE INDEX "runs_reruns" ON "swarmlord"."runs" USING btree ("first_run_id","seq") WHERE first_run_id is not null;