CREATE TABLE "swarmlord"."lines" (
	"key" text PRIMARY KEY NOT NULL,
	"endpoint_id" text NOT NULL,
	"address" text NOT NULL,
	"is_heard" boolean NOT NULL,
	"since" timestamp with time zone NOT NULL,
	"read_to" timestamp with time zone NOT NULL,
	"skew_ms" double precision DEFAULT 0 NOT NULL,
	"looked_at" timestamp with time zone,
	"failures" integer DEFAULT 0 NOT NULL,
	"error" text,
	"rests_until" timestamp with time zone
);
--> statement-breakpoint
CREATE TABLE "swarmlord"."mute_changes" (
	"lane" text PRIMARY KEY NOT NULL,
	"key" text NOT NULL,
	"at" timestamp with time zone DEFAULT now() NOT NULL
);
--> statement-breakpoint
ALTER TABLE "swarmlord"."conversations" ADD COLUMN "alias" text;--> statement-breakpoint
ALTER TABLE "swarmlord"."deliveries" ADD COLUMN "reported_at" timestamp with time zone;--> statement-breakpoint
ALTER TABLE "swarmlord"."deliveries" ADD COLUMN "is_report_final" boolean DEFAULT false NOT NULL;--> statement-breakpoint
ALTER TABLE "swarmlord"."mutes" ADD COLUMN "provider" text;--> statement-breakpoint
ALTER TABLE "swarmlord"."mutes" ADD COLUMN "connection" text;--> statement-breakpoint
ALTER TABLE "swarmlord"."mutes" ADD COLUMN "destination" text;--> statement-breakpoint
CREATE INDEX "mute_changes_at_index" ON "swarmlord"."mute_changes" USING btree ("at");--> statement-breakpoint
CREATE INDEX "conversations_alias_index" ON "swarmlord"."conversations" USING btree ("alias") WHERE alias is not null;--> statement-breakpoint
-- An opt-out was only a hash. Whose it is shows in what was sent there, or in the receipt that committed with it.
UPDATE "swarmlord"."mutes" SET ("provider", "connection", "destination") = (
  SELECT "provider", "connection", "destination" FROM "swarmlord"."deliveries" WHERE "deliveries"."lane" = "mutes"."lane" LIMIT 1);--> statement-breakpoint
UPDATE "swarmlord"."mutes" SET "provider" = "events"."provider", "connection" = "events"."connection", "destination" = "events"."sender"
FROM "swarmlord"."events"
WHERE "mutes"."destination" IS NULL AND "events"."status" = 'ignored' AND "events"."received_at" = "mutes"."since"
  AND "events"."reason" LIKE 'The contact opted out.%';--> statement-breakpoint
-- The lines that have had a real webhook are caught up on from now on, and never from before.
INSERT INTO "swarmlord"."lines" ("key", "endpoint_id", "address", "is_heard", "since", "read_to")
SELECT "endpoints"."id" || ' ' || "heard"."address", "endpoints"."id", "heard"."address", true, now(), now()
FROM (
  SELECT DISTINCT "provider", "connection", substring("reply_to"::text FROM '"line":"([^"]+)"') AS "address"
  FROM "swarmlord"."events"
    JOIN "swarmlord"."runs" ON "runs"."id" = "events"."run_id"
    JOIN "swarmlord"."conversations" ON "conversations"."id" = "runs"."conversation_id"
  WHERE "provider" IN ('twilio', 'sendblue') AND "conversations"."key" NOT LIKE 'test%'
) "heard"
  JOIN "swarmlord"."endpoints" ON "endpoints"."owner" = "heard"."provider" || '/connection/' || coalesce("heard"."connection", '')
WHERE "heard"."address" IS NOT NULL;
