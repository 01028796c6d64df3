CREATE TABLE "swarmlord"."left_lanes" (
	"kind" text NOT NULL,
	"key" text NOT NULL,
	"need" text NOT NULL,
	"cause" text NOT NULL,
	"reason" text NOT NULL,
	"since" timestamp with time zone DEFAULT now() NOT NULL,
	CONSTRAINT "left_lanes_kind_key_pk" PRIMARY KEY("kind","key")
);
--> statement-breakpoint
ALTER TABLE "swarmlord"."nodes" ADD COLUMN "started_at" timestamp with time zone DEFAULT now() NOT NULL;--> statement-breakpoint
ALTER TABLE "swarmlord"."nodes" ADD COLUMN "unloadable" json;