CREATE SCHEMA "swarmlord";
--> statement-breakpoint
CREATE TABLE "swarmlord"."api_keys" (
	"id" text PRIMARY KEY NOT NULL,
	"name" text NOT NULL,
	"hash" text NOT NULL,
	"agents" json,
	"roles" json NOT NULL,
	"rate_limit" json,
	"created_at" timestamp with time zone DEFAULT now() NOT NULL,
	"revoked_at" timestamp with time zone,
	CONSTRAINT "api_keys_hash_unique" UNIQUE("hash")
);
--> statement-breakpoint
CREATE TABLE "swarmlord"."directory" (
	"did" text PRIMARY KEY NOT NULL,
	"public_key" text NOT NULL,
	"card" json,
	"capabilities" text[] NOT NULL,
	"hub_url" text,
	"registered_at" timestamp with time zone DEFAULT now() NOT NULL,
	"last_seen" timestamp with time zone DEFAULT now() NOT NULL
);
--> statement-breakpoint
CREATE TABLE "swarmlord"."tickets" (
	"key" text PRIMARY KEY NOT NULL,
	"value" json NOT NULL,
	"expires_at" timestamp with time zone NOT NULL
);
--> statement-breakpoint
CREATE TABLE "swarmlord"."vault" (
	"name" text PRIMARY KEY NOT NULL,
	"owner" text NOT NULL,
	"sealed" "bytea" NOT NULL
);
--> statement-breakpoint
CREATE TABLE "swarmlord"."agents" (
	"name" text PRIMARY KEY NOT NULL,
	"revision" integer NOT NULL,
	"paused" boolean DEFAULT false NOT NULL,
	"endpoint_id" text,
	"next_tick_at" timestamp with time zone,
	"updated_at" timestamp with time zone DEFAULT now() NOT NULL
);
--> statement-breakpoint
CREATE TABLE "swarmlord"."alerts" (
	"agent" text NOT NULL,
	"key" text NOT NULL,
	"version" integer NOT NULL,
	"status" text NOT NULL,
	"streak" integer NOT NULL,
	"since" timestamp with time zone NOT NULL,
	"severity" text,
	"message" text NOT NULL,
	"told_at" timestamp with time zone,
	"muted_until" timestamp with time zone,
	CONSTRAINT "alerts_agent_key_pk" PRIMARY KEY("agent","key")
);
--> statement-breakpoint
CREATE TABLE "swarmlord"."approvals" (
	"id" text PRIMARY KEY NOT NULL,
	"seq" bigint GENERATED ALWAYS AS IDENTITY (sequence name "swarmlord"."approvals_seq_seq" INCREMENT BY 1 MINVALUE 1 MAXVALUE 9223372036854775807 START WITH 1 CACHE 1),
	"run_id" text NOT NULL,
	"agent" text NOT NULL,
	"conversation_id" text NOT NULL,
	"provider" text NOT NULL,
	"connection" text,
	"code" text NOT NULL,
	"tool" text NOT NULL,
	"input" json NOT NULL,
	"prompt" text NOT NULL,
	"status" text DEFAULT 'pending' NOT NULL,
	"decided_by" text,
	"created_at" timestamp with time zone DEFAULT now() NOT NULL,
	"expires_at" timestamp with time zone NOT NULL,
	"decided_at" timestamp with time zone
);
--> statement-breakpoint
CREATE TABLE "swarmlord"."blobs" (
	"hash" text PRIMARY KEY NOT NULL,
	"content" "bytea" NOT NULL,
	"stored_at" timestamp with time zone DEFAULT now() NOT NULL
);
--> statement-breakpoint
CREATE TABLE "swarmlord"."conversations" (
	"id" text PRIMARY KEY NOT NULL,
	"agent" text NOT NULL,
	"key" text NOT NULL,
	"summary" json,
	"last_event_at" timestamp with time zone DEFAULT now() NOT NULL
);
--> statement-breakpoint
CREATE TABLE "swarmlord"."dedupe_keys" (
	"key" text PRIMARY KEY NOT NULL,
	"run_id" text NOT NULL,
	"created_at" timestamp with time zone DEFAULT now() NOT NULL
);
--> statement-breakpoint
CREATE TABLE "swarmlord"."deliveries" (
	"id" text PRIMARY KEY NOT NULL,
	"seq" bigint GENERATED ALWAYS AS IDENTITY (sequence name "swarmlord"."deliveries_seq_seq" INCREMENT BY 1 MINVALUE 1 MAXVALUE 9223372036854775807 START WITH 1 CACHE 1),
	"run_id" text,
	"agent" text NOT NULL,
	"group_id" text NOT NULL,
	"source" text NOT NULL,
	"provider" text NOT NULL,
	"connection" text,
	"destination" text NOT NULL,
	"lane" text NOT NULL,
	"text" text NOT NULL,
	"payload" json,
	"files" json DEFAULT '[]'::json NOT NULL,
	"config" json,
	"staged" json,
	"version" integer DEFAULT 0 NOT NULL,
	"unwanted" boolean DEFAULT false NOT NULL,
	"retry" json,
	"reported_id" text,
	"reported_failure" text,
	"awaited_by" text,
	"status" text DEFAULT 'pending' NOT NULL,
	"attempts" integer DEFAULT 0 NOT NULL,
	"due_at" timestamp with time zone DEFAULT now() NOT NULL,
	"expires_at" timestamp with time zone NOT NULL,
	"receipt" json,
	"error" text,
	"log" json DEFAULT '[]'::json NOT NULL,
	"created_at" timestamp with time zone DEFAULT now() NOT NULL,
	"first_attempt_at" timestamp with time zone,
	"finished_at" timestamp with time zone
);
--> statement-breakpoint
CREATE TABLE "swarmlord"."endpoint_notes" (
	"endpoint_id" text NOT NULL,
	"note" text NOT NULL,
	CONSTRAINT "endpoint_notes_endpoint_id_note_pk" PRIMARY KEY("endpoint_id","note")
);
--> statement-breakpoint
CREATE TABLE "swarmlord"."endpoints" (
	"id" text PRIMARY KEY NOT NULL,
	"owner" text NOT NULL,
	"rejected_count" bigint DEFAULT 0 NOT NULL,
	"rejections" json DEFAULT '[]'::json NOT NULL,
	CONSTRAINT "endpoints_owner_unique" UNIQUE("owner")
);
--> statement-breakpoint
CREATE TABLE "swarmlord"."events" (
	"id" text PRIMARY KEY NOT NULL,
	"seq" bigint GENERATED ALWAYS AS IDENTITY (sequence name "swarmlord"."events_seq_seq" INCREMENT BY 1 MINVALUE 1 MAXVALUE 9223372036854775807 START WITH 1 CACHE 1),
	"agent" text,
	"provider" text NOT NULL,
	"connection" text,
	"name" text NOT NULL,
	"status" text NOT NULL,
	"reason" text NOT NULL,
	"sender" text,
	"summary" text,
	"request" json,
	"variables" json,
	"reply_to" json,
	"directive" json,
	"run_id" text,
	"received_at" timestamp with time zone DEFAULT now() NOT NULL
);
--> statement-breakpoint
CREATE TABLE "swarmlord"."leases" (
	"kind" text NOT NULL,
	"key" text NOT NULL,
	"node_id" text NOT NULL,
	"token" text NOT NULL,
	"nudged" boolean DEFAULT false NOT NULL,
	"taken_at" timestamp with time zone DEFAULT now() NOT NULL,
	CONSTRAINT "leases_kind_key_pk" PRIMARY KEY("kind","key")
);
--> statement-breakpoint
CREATE TABLE "swarmlord"."meta" (
	"key" text PRIMARY KEY NOT NULL,
	"value" text NOT NULL
);
--> statement-breakpoint
CREATE TABLE "swarmlord"."mutes" (
	"lane" text PRIMARY KEY NOT NULL,
	"since" timestamp with time zone DEFAULT now() NOT NULL
);
--> statement-breakpoint
CREATE TABLE "swarmlord"."nodes" (
	"id" text PRIMARY KEY NOT NULL,
	"heartbeat_at" timestamp with time zone DEFAULT now() NOT NULL
);
--> statement-breakpoint
CREATE TABLE "swarmlord"."rate_marks" (
	"bucket" text NOT NULL,
	"at" timestamp with time zone NOT NULL,
	"amount" integer NOT NULL,
	"expires_at" timestamp with time zone NOT NULL
);
--> statement-breakpoint
CREATE TABLE "swarmlord"."revisions" (
	"agent" text NOT NULL,
	"number" integer NOT NULL,
	"hash" text NOT NULL,
	"files" json NOT NULL,
	"note" text,
	"created_at" timestamp with time zone DEFAULT now() NOT NULL,
	CONSTRAINT "revisions_agent_number_pk" PRIMARY KEY("agent","number")
);
--> statement-breakpoint
CREATE TABLE "swarmlord"."runs" (
	"id" text PRIMARY KEY NOT NULL,
	"seq" bigint GENERATED ALWAYS AS IDENTITY (sequence name "swarmlord"."runs_seq_seq" INCREMENT BY 1 MINVALUE 1 MAXVALUE 9223372036854775807 START WITH 1 CACHE 1),
	"agent" text NOT NULL,
	"conversation_id" text NOT NULL,
	"event_id" text NOT NULL,
	"revision" integer,
	"status" text DEFAULT 'queued' NOT NULL,
	"merged_into" text,
	"cancel_requested" boolean DEFAULT false NOT NULL,
	"holds_sends" boolean DEFAULT false NOT NULL,
	"protocol" text,
	"caller" text,
	"crashes" integer DEFAULT 0 NOT NULL,
	"worked_ms" integer DEFAULT 0 NOT NULL,
	"input_tokens" integer DEFAULT 0 NOT NULL,
	"output_tokens" integer DEFAULT 0 NOT NULL,
	"result" text,
	"error" text,
	"warnings" json DEFAULT '[]'::json NOT NULL,
	"transcript" json,
	"created_at" timestamp with time zone DEFAULT now() NOT NULL,
	"started_at" timestamp with time zone,
	"finished_at" timestamp with time zone
);
--> statement-breakpoint
CREATE TABLE "swarmlord"."secrets" (
	"name" text PRIMARY KEY NOT NULL,
	"sealed" "bytea" NOT NULL,
	"updated_at" timestamp with time zone DEFAULT now() NOT NULL
);
--> statement-breakpoint
CREATE TABLE "swarmlord"."state" (
	"owner" text NOT NULL,
	"name" text NOT NULL,
	"value" text NOT NULL,
	CONSTRAINT "state_owner_name_pk" PRIMARY KEY("owner","name")
);
--> statement-breakpoint
CREATE TABLE "swarmlord"."steps" (
	"run_id" text NOT NULL,
	"key" text NOT NULL,
	"seq" bigint GENERATED ALWAYS AS IDENTITY (sequence name "swarmlord"."steps_seq_seq" INCREMENT BY 1 MINVALUE 1 MAXVALUE 9223372036854775807 START WITH 1 CACHE 1),
	"value" json NOT NULL,
	"at" timestamp with time zone DEFAULT now() NOT NULL,
	CONSTRAINT "steps_run_id_key_pk" PRIMARY KEY("run_id","key")
);
--> statement-breakpoint
CREATE TABLE "swarmlord"."workspace_files" (
	"owner" text NOT NULL,
	"path" text NOT NULL,
	"hash" text,
	CONSTRAINT "workspace_files_owner_path_pk" PRIMARY KEY("owner","path")
);
--> statement-breakpoint
CREATE TABLE "swarmlord"."chunks" (
	"id" bigint PRIMARY KEY GENERATED ALWAYS AS IDENTITY (sequence name "swarmlord"."chunks_id_seq" INCREMENT BY 1 MINVALUE 1 MAXVALUE 9223372036854775807 START WITH 1 CACHE 1),
	"store" text NOT NULL,
	"document" text NOT NULL,
	"title" text NOT NULL,
	"place" text NOT NULL,
	"url" text,
	"words" integer NOT NULL,
	"terms" "tsvector" NOT NULL,
	"text" text NOT NULL,
	"embedder" text,
	"embedding" real[]
);
--> statement-breakpoint
CREATE TABLE "swarmlord"."documents" (
	"store" text NOT NULL,
	"id" text NOT NULL,
	"hash" text NOT NULL,
	CONSTRAINT "documents_store_id_pk" PRIMARY KEY("store","id")
);
--> statement-breakpoint
CREATE TABLE "swarmlord"."stores" (
	"id" text PRIMARY KEY NOT NULL,
	"agent" text NOT NULL,
	"requested" integer DEFAULT 1 NOT NULL,
	"finished" integer DEFAULT 0 NOT NULL,
	"seen" integer DEFAULT 0 NOT NULL,
	"crashes" integer DEFAULT 0 NOT NULL,
	"version" integer DEFAULT 0 NOT NULL,
	"chunk_count" integer DEFAULT 0 NOT NULL,
	"word_count" bigint DEFAULT 0 NOT NULL,
	"skipped" json DEFAULT '[]'::json NOT NULL,
	"error" text,
	"indexed_at" timestamp with time zone,
	"refresh_at" timestamp with time zone
);
--> statement-breakpoint
CREATE TABLE "swarmlord"."terms" (
	"store" text NOT NULL,
	"term" text NOT NULL,
	"chunks" integer NOT NULL,
	CONSTRAINT "terms_store_term_pk" PRIMARY KEY("store","term")
);
--> statement-breakpoint
CREATE UNIQUE INDEX "api_keys_name_index" ON "swarmlord"."api_keys" USING btree ("name") WHERE revoked_at is null;--> statement-breakpoint
CREATE INDEX "tickets_expires_at_index" ON "swarmlord"."tickets" USING btree ("expires_at");--> statement-breakpoint
CREATE INDEX "vault_owner_index" ON "swarmlord"."vault" USING btree ("owner");--> statement-breakpoint
CREATE INDEX "approvals_seq_index" ON "swarmlord"."approvals" USING btree ("seq");--> statement-breakpoint
CREATE INDEX "approvals_code_index" ON "swarmlord"."approvals" USING btree ("code");--> statement-breakpoint
CREATE INDEX "approvals_run_id_index" ON "swarmlord"."approvals" USING btree ("run_id");--> statement-breakpoint
CREATE INDEX "deliveries_seq_index" ON "swarmlord"."deliveries" USING btree ("seq");--> statement-breakpoint
CREATE INDEX "deliveries_run_id_index" ON "swarmlord"."deliveries" USING btree ("run_id");--> statement-breakpoint
CREATE INDEX "deliveries_lane_seq_index" ON "swarmlord"."deliveries" USING btree ("lane","seq");--> statement-breakpoint
CREATE INDEX "deliveries_created_at_index" ON "swarmlord"."deliveries" USING brin ("created_at");--> statement-breakpoint
CREATE INDEX "deliveries_failed" ON "swarmlord"."deliveries" USING btree ("seq") WHERE status in ('failed', 'unknown', 'undelivered');--> statement-breakpoint
CREATE INDEX "deliveries_open" ON "swarmlord"."deliveries" USING btree ("lane","seq") WHERE finished_at is null;--> statement-breakpoint
CREATE INDEX "events_seq_index" ON "swarmlord"."events" USING btree ("seq");--> statement-breakpoint
CREATE INDEX "events_agent_seq_index" ON "swarmlord"."events" USING btree ("agent","seq");--> statement-breakpoint
CREATE INDEX "events_received_at_index" ON "swarmlord"."events" USING brin ("received_at");--> statement-breakpoint
CREATE INDEX "events_refused" ON "swarmlord"."events" USING btree ("status","seq") WHERE status <> 'accepted';--> statement-breakpoint
CREATE INDEX "events_words" ON "swarmlord"."events" USING gin (to_tsvector('simple', coalesce(summary, '') || ' ' || coalesce(sender, '')));--> statement-breakpoint
CREATE INDEX "rate_marks_bucket_at_index" ON "swarmlord"."rate_marks" USING btree ("bucket","at");--> statement-breakpoint
CREATE INDEX "rate_marks_expires_at_index" ON "swarmlord"."rate_marks" USING btree ("expires_at");--> statement-breakpoint
CREATE INDEX "runs_seq_index" ON "swarmlord"."runs" USING btree ("seq");--> statement-breakpoint
CREATE INDEX "runs_agent_seq_index" ON "swarmlord"."runs" USING btree ("agent","seq");--> statement-breakpoint
CREATE INDEX "runs_conversation_id_seq_index" ON "swarmlord"."runs" USING btree ("conversation_id","seq");--> statement-breakpoint
CREATE INDEX "runs_created_at_index" ON "swarmlord"."runs" USING brin ("created_at");--> statement-breakpoint
CREATE INDEX "runs_by_caller" ON "swarmlord"."runs" USING btree ("caller","seq") WHERE caller is not null;--> statement-breakpoint
CREATE INDEX "runs_failed" ON "swarmlord"."runs" USING btree ("seq") WHERE status in ('failed', 'timed_out');--> statement-breakpoint
CREATE INDEX "runs_open" ON "swarmlord"."runs" USING btree ("conversation_id","seq") WHERE finished_at is null;--> statement-breakpoint
CREATE INDEX "chunks_store_document_index" ON "swarmlord"."chunks" USING btree ("store","document");--> statement-breakpoint
CREATE INDEX "chunks_terms_index" ON "swarmlord"."chunks" USING gin ("terms") WITH (fastupdate=off);