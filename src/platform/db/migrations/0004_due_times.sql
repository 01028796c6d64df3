CREATE TABLE "swarmlord"."due_times" (
	"kind" text NOT NULL,
	"key" text NOT NULL,
	"name" text NOT NULL,
	"due_at" timestamp with time zone NOT NULL,
	CONSTRAINT "due_times_kind_key_name_pk" PRIMARY KEY("kind","key","name")
);
