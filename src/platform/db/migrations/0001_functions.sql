-- The fence. It fails the transaction unless the token still holds the lease,
-- and keeps the lease from being taken away until that transaction ends.
CREATE FUNCTION swarmlord.hold_lease(lease_kind text, lease_key text, lease_token text) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
  PERFORM FROM swarmlord.leases WHERE kind = lease_kind AND key = lease_key AND token = lease_token FOR KEY SHARE;
  IF NOT FOUND THEN
    RAISE EXCEPTION 'the lease on % % has moved to another node', lease_kind, lease_key USING ERRCODE = 'SW001';
  END IF;
END
$$;
--> statement-breakpoint
-- Takes a lease and returns its token. If another holds it, nudges that holder and returns null.
CREATE FUNCTION swarmlord.claim_lease(lease_kind text, lease_key text, lease_node text, lease_token text) RETURNS text
LANGUAGE plpgsql AS $$
DECLARE
  holder text;
BEGIN
  INSERT INTO swarmlord.leases (kind, key, node_id, token) VALUES (lease_kind, lease_key, lease_node, lease_token)
  ON CONFLICT (kind, key) DO UPDATE SET nudged = true
  RETURNING token INTO holder;
  RETURN CASE WHEN holder = lease_token THEN holder END;
END
$$;
--> statement-breakpoint
-- Fails the transaction when something that it was planned on has changed since it was read.
CREATE FUNCTION swarmlord.still_true(holds boolean, what text) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
  IF NOT holds THEN RAISE EXCEPTION '% changed meanwhile', what; END IF;
END $$;
