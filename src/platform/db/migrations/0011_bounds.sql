-- The hashes by which a JSON value names blobs. It reads the value as text, since Postgres cannot parse JSON that holds a NUL.
CREATE FUNCTION swarmlord.hashes_in(document json) RETURNS text[]
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE AS $$
  SELECT array(SELECT found[1] FROM regexp_matches(document::text, '"([0-9a-f]+)"', 'g') AS found WHERE length(found[1]) = 64)
$$;
--> statement-breakpoint
CREATE TABLE "swarmlord"."traces" (
	"provider" text NOT NULL,
	"person" text NOT NULL,
	"owner" text NOT NULL,
	CONSTRAINT "traces_person_owner_pk" PRIMARY KEY("person","owner")
);
--> statement-breakpoint
CREATE TABLE "swarmlord"."waiting_notices" (
	"run_id" text NOT NULL,
	"wait" text NOT NULL,
	"audience" text NOT NULL,
	"through_seq" bigint NOT NULL,
	CONSTRAINT "waiting_notices_run_id_wait_audience_pk" PRIMARY KEY("run_id","wait","audience")
);
--> statement-breakpoint
-- The revisions that are there already were deployed when none ever expired, so they stay.
ALTER TABLE "swarmlord"."revisions" ADD COLUMN "is_permanent" boolean DEFAULT true NOT NULL;--> statement-breakpoint
ALTER TABLE "swarmlord"."revisions" ALTER COLUMN "is_permanent" SET DEFAULT false;--> statement-breakpoint
CREATE INDEX "waiting_notices_run_id_wait_through_seq_index" ON "swarmlord"."waiting_notices" USING btree ("run_id","wait","through_seq");--> statement-breakpoint
CREATE INDEX "dedupe_keys_created_at_index" ON "swarmlord"."dedupe_keys" USING btree ("created_at");--> statement-breakpoint
CREATE INDEX "deliveries_blobs" ON "swarmlord"."deliveries" USING gin (swarmlord.hashes_in(files)) WITH (fastupdate=off) WHERE strpos(files::text, '"hash"') > 0;--> statement-breakpoint
CREATE INDEX "events_blobs" ON "swarmlord"."events" USING gin (swarmlord.hashes_in(directive)) WITH (fastupdate=off) WHERE strpos(directive::text, '"hash"') > 0;--> statement-breakpoint
CREATE INDEX "revisions_blobs" ON "swarmlord"."revisions" USING gin (swarmlord.hashes_in(files)) WITH (fastupdate=off);--> statement-breakpoint
CREATE INDEX "runs_merged" ON "swarmlord"."runs" USING btree ("merged_into") WHERE merged_into is not null;--> statement-breakpoint
CREATE INDEX "runs_remembered" ON "swarmlord"."runs" USING btree ("conversation_id","seq") WHERE transcript is not null;--> statement-breakpoint
CREATE INDEX "runs_ended_by_revision" ON "swarmlord"."runs" USING btree ("agent","revision") WHERE finished_at is not null;--> statement-breakpoint
CREATE INDEX "runs_blobs" ON "swarmlord"."runs" USING gin (swarmlord.hashes_in(transcript)) WITH (fastupdate=off) WHERE strpos(transcript::text, '"hash"') > 0;--> statement-breakpoint
CREATE INDEX "steps_blobs" ON "swarmlord"."steps" USING gin (swarmlord.hashes_in(value)) WITH (fastupdate=off) WHERE strpos(value::text, '"hash"') > 0;--> statement-breakpoint
CREATE INDEX "workspace_files_hash_index" ON "swarmlord"."workspace_files" USING btree ("hash");
