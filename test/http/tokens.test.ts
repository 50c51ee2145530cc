import { exportJWK, generateKeyPair, type JWTPayload, SignJWT, UnsecuredJWT } from "jose";
import { type Auth, serve } from "varve/http";
import { describe, expect, onTestFinished, test } from "vitest";
import { shop } from "./shop.ts";
import { problem, site } from "./site.ts";

const secret = "a secret that only this test knows";
const bearer = (token: string) => ({ authorization: `Bearer ${token}` });
const signed = async (claims: JWTPayload, key = secret) =>
  bearer(await new SignJWT({ scope: "read:*", ...claims }).setProtectedHeader({ alg: "HS256" }).sign(Buffer.from(key)));

describe("with a shared secret", () => {
  const guarded = (jwt = {}) => site(shop().app, { auth: { jwt: { secret, ...jwt } } });

  test("a token's subject, scopes and tenant go with its command", async () => {
    const { send, engine } = guarded();
    for (const claims of [{ scope: "read:item  commands:Note" }, { scope: undefined, scp: ["commands:*"] }]) {
      expect(
        (await send("Note", { id: "i", value: 1 }, await signed({ sub: "ann", tenant: 7, ...claims }))).status,
      ).toBe(200);
    }
    for await (const { metadata } of engine.read("item", "i", { tenant: "7" })) expect(metadata.subject).toBe("ann");
  });

  test("only /health and /openapi.json are open", async () => {
    const { get } = guarded();
    expect([(await get("/health")).status, (await get("/openapi.json")).status]).toEqual([200, 200]);
    for (const path of ["/views/notes", "/views/audits", "/aggregates/item", "/sse", "/admin/status"]) {
      expect(await get(path)).toMatchObject({ status: 401, headers: { "www-authenticate": "Bearer" } });
    }
  });

  test("a token that is not valid is a 401", async () => {
    const { get } = guarded({ issuer: "us", audience: ["shop", "app"] });
    const good = { iss: "us", aud: "shop" };
    expect((await get("/views/notes", await signed(good))).status).toBe(200);
    const claims = [
      { exp: 1 },
      { nbf: 4e9 },
      { iss: "them" },
      { aud: "bank" },
      { tenant: "" },
      { tenant: null },
      { tenant: ["a"] },
      { tenant: "t".repeat(65) },
      { scope: 1 },
    ];
    const bad = [
      ...(await Promise.all(claims.map((claim) => signed({ ...good, ...claim })))),
      await signed(good, "another secret"),
      bearer(new UnsecuredJWT({ ...good, scope: "read:*" }).encode()),
      bearer("a.b.c"),
      { authorization: "Basic YTpi" },
    ];
    for (const headers of bad)
      expect(await get("/views/notes", headers)).toMatchObject(problem(401, "unauthenticated"));
  });

  test("a secret that cannot be fetched is a 503, and then it recovers", async () => {
    const answers = [() => Promise.reject(new Error("down")), async () => "", async () => secret];
    const { get } = guarded({ secret: () => answers.shift()?.() });
    for (const status of [503, 503, 200]) expect((await get("/views/notes", await signed({}))).status).toBe(status);
  });

  test("an event stream ends when its token does", async () => {
    const { get } = guarded();
    const token = await signed({ scope: "feed:*", exp: Math.ceil(Date.now() / 1000) - 3 });
    expect(await get("/sse", token)).toMatchObject({ status: 200, text: "retry: 100\n\n" });
  });
});

describe("with an issuer", () => {
  async function issuerOf() {
    const { publicKey, privateKey } = await generateKeyPair("ES256");
    const key = { ...(await exportJWK(publicKey)), kid: "k1" };
    const state = { down: "", asked: [] as string[], claims: undefined as string | undefined };
    const fetch = ({ url }: Request) => {
      const { pathname, origin } = new URL(url);
      state.asked.push(pathname);
      if (pathname === state.down) return new Response("down", { status: 502 });
      return Response.json(
        pathname === "/keys" ? { keys: [key] } : { issuer: state.claims ?? `${origin}/`, jwks_uri: `${origin}/keys` },
      );
    };
    const server = await serve({ fetch }, { port: 0 });
    onTestFinished(server.close);
    const jwt = { issuer: `${server.url}/`, audience: "shop" };
    const claims = { iss: jwt.issuer, aud: "shop", scope: "read:*" };
    const token = async (kid = "k1", signer = privateKey) =>
      bearer(await new SignJWT(claims).setProtectedHeader({ alg: "ES256", kid }).sign(signer));
    return { jwt, state, token, claims, key };
  }
  const DISCOVERY = "/.well-known/openid-configuration";

  test("keys are discovered once, or taken from jwksUrl, and only they can sign", async () => {
    const { jwt, state, token, claims, key } = await issuerOf();
    const { get } = site(shop().app, { auth: { jwt } });
    const stranger = (await generateKeyPair("ES256")).privateKey;
    const tokens = [
      await token(),
      await token("k2"),
      await token("k1", stranger),
      await signed(claims, JSON.stringify(key)),
    ];
    const answers = await Promise.all(tokens.map((headers) => get("/views/notes", headers)));
    expect([answers.map(({ status }) => status), state.asked]).toEqual([
      [200, 401, 401, 401],
      [DISCOVERY, "/keys"],
    ]);
    const direct = site(shop().app, { auth: { jwt: { ...jwt, jwksUrl: `${jwt.issuer}keys` } } });
    expect([(await direct.get("/views/notes", await token())).status, state.asked.slice(2)]).toEqual([200, ["/keys"]]);
  });

  test.each([{ down: DISCOVERY }, { down: "/keys" }, { claims: "another" }])(
    "%o is a logged 503, until it is mended",
    async (fault) => {
      const { jwt, state, token } = await issuerOf();
      const { app, log } = shop();
      const { get } = site(app, { auth: { jwt } });
      Object.assign(state, fault);
      expect(await get("/views/notes", await token())).toMatchObject(problem(503, "auth-unavailable"));
      expect(log).toHaveLength(1);
      Object.assign(state, { down: "", claims: undefined });
      expect((await get("/views/notes", await token())).status).toBe(200);
    },
  );
});

test.each([
  [undefined, "Choose the API's auth"],
  [{ jwt: { secret: "" } }, "secret is empty"],
  [{ jwt: { issuer: "https://id.example" } }, "an audience"],
  [{ jwt: { issuer: "http://id.example", audience: "shop" } }, "https"],
])("the auth %j is refused when the API is made", (auth, cause) => {
  expect(() => site(shop().app, { auth: auth as Auth })).toThrow(cause);
});
