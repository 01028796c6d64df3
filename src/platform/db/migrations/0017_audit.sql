CREATE TABLE "swarmlord"."audit" (
	"id" text PRIMARY KEY NOT NULL,
	"seq" bigint GENERATED ALWAYS AS IDENTITY (sequence name "swarmlord"."audit_seq_seq" INCREMENT BY 1 MINVALUE 1 MAXVALUE 9223372036854775807 START WITH 1 CACHE 1),
	"at" timestamp with time zone DEFAULT now() NOT NULL,
	"actor" text NOT NULL,
	"action" text NOT NULL,
	"target" text NOT NULL,
	"detail" text,
	"agents" text[] NOT NULL
);
--> statement-breakpoint
ALTER TABLE "swarmlord"."revisions" ADD COLUMN "author" text;--> statement-breakpoint
CREATE INDEX "audit_seq_index" ON "swarmlord"."audit" USING btree ("seq");--> statement-breakpoint
CREATE INDEX "audit_at_index" ON "swarmlord"."audit" USING brin ("at");