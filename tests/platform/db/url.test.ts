import { chmodSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { passwordFor } from "../../../src/platform/db/link/credentials.js";
import { parseDatabaseUrl, withDatabaseName } from "../../../src/platform/db/link/url.js";
import { Scrubber } from "../../../src/platform/secrets/scrubber.js";
import { folder } from "../../support/processes.js";

const parse = (url, env = {}) => parseDatabaseUrl(url, { PGUSER: "someone", ...env });
const hosts = (url, env) => parse(url, env).hosts.map(({ name, port }) => `${name} ${port}`);

test.each([
  ["postgres://a,b:5433/db", ["a 5432", "b 5433"]],
  ["postgresql://u@[::1]:6432,10.0.0.1/db", ["::1 6432", "10.0.0.1 5432"]],
  ["postgres://%2Fvar%2Frun%2Fpostgresql/db", ["/var/run/postgresql 5432"]],
  ["postgres:///db?host=/tmp&port=5555", ["/tmp 5555"]],
  ["postgres://ignored/db?host=a,b&port=1,2", ["a 1", "b 2"]],
  ["postgres://host:5433?user=kim@corp", ["host 5433"]],
  ["postgres://", ["localhost 5432"]],
])("%s leads to %j", (url, expected) => expect(hosts(url)).toEqual(expected));

test.each([
  ["p#ss", "p#ss"],
  ["p?ss", "p?ss"],
  ["123?a=b", "123?a=b"],
  ["p@ss:w", "p@ss:w"],
  ["p%2F%23+s", "p/#+s"],
  ["100%", "100%"],
])("the password %s is read as %s", (written, password) => {
  const url = parse(`postgres://kim:${written}@db.example:5433/shop?sslmode=require`);
  expect(url).toMatchObject({ user: "kim", database: "shop", sslMode: "require", parameters: { password } });
  expect(url.hosts).toMatchObject([{ name: "db.example", port: 5433 }]);
});

test("a password is scrubbed from a log however the URL holds it", () => {
  for (const password of ["s3cr#etXq91z", "s3cr?etXq91z", "s3cr@etXq91z"]) {
    const scrubber = new Scrubber();
    scrubber.learn("DATABASE_URL", `postgres://kim:${password}@a:5432,b:5432/shop`);
    expect(scrubber.scrub(`it said ${password}.`)).not.toContain("etXq91z");
  }
});

test("variables fill in what the URL leaves out, and no more", () => {
  const env = { PGHOST: "far", PGPORT: "1", PGDATABASE: "other", PGPASSWORD: "x", PGSSLMODE: "verify-full" };
  expect(parse("postgres://", env)).toMatchObject({ database: "other", sslMode: "verify-full" });
  expect(hosts("postgres://", env)).toEqual(["far 1"]);
  expect(parse("postgres://u:y@near:2/db?ssl=false", env)).toMatchObject({
    hosts: [{ name: "near", port: 2 }],
    database: "db",
    sslMode: "disable",
    parameters: { password: "y" },
  });
});

test("only what is not the client's own goes to the server", () => {
  const query =
    "keepalives=1&keepalives_count=3&connect_timeout=9&gssencmode=disable&search_path=a&options=-c+x%3D1";
  const url = parse(`postgres://h/db?${query}`);
  expect([url.settings, url.connectTimeoutMs]).toEqual([{ search_path: "a", options: "-c x=1" }, 9000]);
});

test.each([
  ["", "prefer"],
  ["?ssl=true", "verify-full"],
  ["?sslmode=no-verify", "require"],
  ["?sslrootcert=system", "verify-full"],
])("%j means sslmode=%s", (query, mode) => expect(parse(`postgres://h/db${query}`).sslMode).toBe(mode));

test.each([
  ["postgres://kim:hunter/two@h/db", "write that as %2F"],
  ["postgres://kim:hunter@h/db?sslmode=on", "make sslmode one of disable, allow"],
  ["postgres://kim:hunter@a,b,c/db?port=1,2", "one for each host"],
  ["postgres://kim:hunter@h/db?sslcrldir=/etc/crl", "name it in sslcrl"],
  ["mysql://kim:hunter@h/db", "postgres://user:password@host/database"],
])("%s is refused with its fix, and without its password", (url, fix) => {
  expect(() => parse(url)).toThrow(fix);
  expect(() => parse(url)).not.toThrow("hunter");
});

test("a password file gives the first password that fits, unless others can read it", () => {
  const passfile = join(folder({ pgpass: "other:*:*:*:no\nh:5432:*:kim:a\\:b\n*:*:*:*:late\n" }), "pgpass");
  const url = parse("postgres://kim@h/db", { PGPASSFILE: passfile });
  chmodSync(passfile, 0o600);
  expect(passwordFor(url, url.hosts[0])).toBe("a:b");
  chmodSync(passfile, 0o644);
  expect(passwordFor(url, url.hosts[0])).toBe("");
});

test("another database on the same server keeps the rest of the URL", () => {
  expect(withDatabaseName("postgres://u:p#@a,b:1/old?sslmode=require", "new")).toBe(
    "postgres://u:p#@a,b:1/new?sslmode=require",
  );
});
