import { expect, test } from "vitest";
import { Callers } from "../../../src/platform/access/index.js";
import { bearer, start } from "../../support/gateway.js";
import { issuer } from "../../support/issuer.js";

/** Far from this machine's time, which must play no part. */
const NOW = 1_000_000_000;

async function identifying(rolesClaim = "roles") {
  const { auth, token } = await issuer();
  const settings = {
    token: "the-admin-token",
    auth: { ...auth, rolesClaim, access: {}, adminRoles: ["admin"] },
  };
  const callers = new Callers(undefined, settings, { fetch }, () => NOW * 1000);
  return async (claims) => callers.identify(await token({ exp: NOW + 600, ...claims }));
}

test("a token may start up to a minute ahead of the gateway's clock, and ends on time", async () => {
  const identify = await identifying();
  for (const ahead of [2, 60])
    expect(await identify({ nbf: NOW + ahead, iat: NOW + ahead })).toMatchObject({ id: "jwt:sam" });
  await expect(identify({ nbf: NOW + 61 })).rejects.toMatchObject({
    status: 401,
    message: expect.stringContaining("nbf"),
  });
  await expect(identify({ exp: NOW - 1 })).rejects.toMatchObject({
    status: 401,
    message: expect.stringContaining("exp"),
  });
});

test.each([
  ["scope", { scope: "read admin" }, ["read", "admin", "read admin"]],
  ["scp", { scp: "admin" }, ["admin"]],
  ["ext.scope", { ext: { scope: "a  b" } }, ["a", "b", "a  b"]],
  ["scope", { scope: ["not admin"] }, ["not admin"]],
  ["roles", { roles: "not admin" }, ["not admin"]],
  ["scope", {}, []],
])("the claim %s of %j gives the roles %j", async (claim, claims, roles) => {
  const identify = await identifying(claim);
  expect(await identify(claims)).toMatchObject({ roles, isAdmin: roles.includes("admin") });
});

test("a scope opens the admin API", async () => {
  const { auth, token } = await issuer();
  const gateway = await start({ config: { auth: { ...auth, rolesClaim: "scope", adminRoles: ["admin"] } } });
  const statusWith = async (scope) =>
    (await fetch(`${gateway.url}/api/agents`, { headers: bearer(await token({ scope })) })).status;
  expect([await statusWith("read admin"), await statusWith("read admins")]).toEqual([200, 403]);
});
