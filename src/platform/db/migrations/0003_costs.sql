ALTER TABLE "swarmlord"."rate_marks" ALTER COLUMN "amount" SET DATA TYPE bigint;--> statement-breakpoint
ALTER TABLE "swarmlord"."runs" ADD COLUMN "cached_tokens" integer DEFAULT 0 NOT NULL;--> statement-breakpoint
ALTER TABLE "swarmlord"."runs" ADD COLUMN "priced_tokens" integer DEFAULT 0 NOT NULL;--> statement-breakpoint
ALTER TABLE "swarmlord"."runs" ADD COLUMN "cost_nano_usd" bigint DEFAULT 0 NOT NULL;