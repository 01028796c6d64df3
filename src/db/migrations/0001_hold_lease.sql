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
