ALTER TABLE "swarmlord"."runs" ADD COLUMN "thumbs" jsonb;--> statement-breakpoint
ALTER TABLE "swarmlord"."runs" ADD COLUMN "rating" text;--> statement-breakpoint
CREATE INDEX "runs_rated" ON "swarmlord"."runs" USING btree ("rating","seq") WHERE rating is not null;