ALTER TABLE "swarmlord"."deliveries" ADD COLUMN "purpose" text;--> statement-breakpoint
ALTER TABLE "swarmlord"."deliveries" ADD COLUMN "cause" text;--> statement-breakpoint
ALTER TABLE "swarmlord"."deliveries" ADD COLUMN "troubled_at" timestamp with time zone;--> statement-breakpoint
ALTER TABLE "swarmlord"."deliveries" ADD COLUMN "may_be_passed" boolean DEFAULT false NOT NULL;--> statement-breakpoint
ALTER TABLE "swarmlord"."deliveries" ADD COLUMN "is_retried" boolean DEFAULT false NOT NULL;--> statement-breakpoint
CREATE INDEX "deliveries_passed" ON "swarmlord"."deliveries" USING btree ("lane") WHERE may_be_passed and finished_at is null;--> statement-breakpoint
CREATE INDEX "deliveries_troubled" ON "swarmlord"."deliveries" USING btree ("cause") WHERE cause is not null;--> statement-breakpoint
-- Deliveries that are still under way get the purpose that their source shows. A tool's send counts as a reply, which
-- is never sent again beside the final text.
UPDATE "swarmlord"."deliveries" SET "purpose" = CASE
  WHEN "source" IN ('reply', 'stream') OR "source" LIKE 'outputs[%' THEN 'answer'
  WHEN "source" IN ('errorReply', 'rateLimit', 'approval', 'started', 'failed') THEN 'notice'
  WHEN "provider" = 'notification' OR "source" = 'completed' THEN 'report'
  WHEN "retry" IS NOT NULL THEN 'signal'
  ELSE 'reply' END
WHERE "finished_at" IS NULL;
