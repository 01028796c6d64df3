CREATE TABLE "swarmlord"."waiting_lanes" (
	"kind" text NOT NULL,
	"key" text NOT NULL,
	"agent" text NOT NULL,
	"seq" bigint GENERATED ALWAYS AS IDENTITY (sequence name "swarmlord"."waiting_lanes_seq_seq" INCREMENT BY 1 MINVALUE 1 MAXVALUE 9223372036854775807 START WITH 1 CACHE 1),
	CONSTRAINT "waiting_lanes_kind_key_pk" PRIMARY KEY("kind","key")
);
--> statement-breakpoint
ALTER TABLE "swarmlord"."runs" ADD COLUMN "nodes_lost" integer DEFAULT 0 NOT NULL;--> statement-breakpoint
CREATE INDEX "waiting_lanes_kind_agent_seq_index" ON "swarmlord"."waiting_lanes" USING btree ("kind","agent","seq");--> statement-breakpoint
CREATE INDEX "runs_open_by_agent" ON "swarmlord"."runs" USING btree ("agent") WHERE finished_at is null;