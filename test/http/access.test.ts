import { describe, expect, test } from "vitest";
import bank from "../../examples/bank/app.ts";
import { Noted, shop } from "./shop.ts";
import { as, byHeader, eventsIn, problem, site } from "./site.ts";

const ALL = "commands:* read:* feed:* collect:* replace:* admin";
const guarded = (options = {}) => site(shop().app, { auth: byHeader, longPoll: 0, ...options });

describe("scopes", () => {
  test("each allow their own route, and no other scope does", async () => {
    const { send, get, collect, post, call } = guarded();
    const asks: [string, (headers: Record<string, string>) => Promise<{ status: number }>][] = [
      ["commands:Note", (headers) => send("Note?wait=notes", { id: "i", value: 1 }, headers)],
      ...["", "/i", "/i/events"].map((rest) => ["read:item", (headers) => get(`/aggregates/item${rest}`, headers)]),
      ...["", "/i"].map((rest) => ["read:notes", (headers) => get(`/views/notes${rest}`, headers)]),
      ["collect:visits/{id}", (headers) => collect("visits/1", "e1", {}, headers)],
      ["replace:visits/*", (headers) => collect("visits/1", "e1", {}, { ...headers, "fossil-replace": "true" })],
      ["feed:visits/{id}", (headers) => get("/sse", headers)],
      ["feed:visits/{id}", (headers) => get("/consumer/c/sse", headers)],
      ["feed:visits/{id}", (headers) => call("PUT", "/consumer/c/commit", { ...headers, "last-event-id": "e1" })],
      ["feed:visits/{id}", (headers) => post("/events/e1/ack", { consumer_name: "c" }, headers)],
      ["admin", (headers) => get("/admin/parked", headers)],
    ];
    for (const [scope, ask] of asks) {
      const right = scope.split(":")[0] as string;
      const others = ALL.split(" ").filter((other) => !other.startsWith(right));
      const near = right === "feed" ? "" : `${right}:other`;
      expect(await ask(as(`${others.join(" ")} * ${near}`)), scope).toMatchObject(problem(403, "forbidden", right));
      expect((await ask(as(scope))).status, scope).toBe(200);
    }
  });

  test("default to the app's only for a caller who has none", async () => {
    const { get } = site({ ...shop().app, defaultScopes: ["read:notes"] }, { auth: byHeader });
    expect([(await get("/views/notes", as(""))).status, (await get("/views/notes", as("openid"))).status]).toEqual([
      200, 403,
    ]);
    expect((await guarded().get("/views/notes", as(""))).status).toBe(403);
  });

  test("limit the feed to their templates, whatever is asked for", async () => {
    const { collect, get, post } = guarded();
    for (const stream of ["visits/1", "visits/1/2", "orders/1"]) await collect(stream, stream, {}, as(ALL));
    const reader = as("feed:visits/{id}");
    expect(eventsIn((await get("/sse?stream=*", reader)).text).map(({ id }) => id)).toEqual(["visits/1"]);
    expect((await get("/sse", { ...reader, "last-event-id": "orders/1" })).status).toBe(400);
    for (const id of ["orders%2F1", "3"])
      expect((await post(`/events/${id}/ack`, { consumer_name: "c" }, reader)).status).toBe(404);
  });
});

test("only an admin sees who else sent or replaced an event, or what middleware added", async () => {
  const { send, get, engine } = guarded();
  const sent = await send("Note", { id: "i", value: 1 }, as("commands:*"));
  await engine.replaceEvent("item", "i", { version: 1, event: Noted({ value: 2 }), by: "olga" });
  await engine.settle();
  const events = (scopes: string, subject: string) => get("/aggregates/item/i/events", as(scopes, { subject }));
  expect(sent.json.events[0].metadata).toEqual({ subject: "ann" });
  const [own, other, admin] = [await events("read:*", "ann"), await events("read:*", "bob"), await events(ALL, "bob")];
  expect([own, other, admin].map(({ json }) => json.items[0].metadata)).toEqual([
    { subject: "ann" },
    {},
    { subject: "ann", risk: 7 },
  ]);
  expect(other.text + (await get("/sse", as("feed:*"))).text).not.toMatch(/olga|"ann"|risk/);
  expect(admin.json.items).toMatchObject([{ replacedAt: expect.any(String) }, { data: { by: "olga" } }]);
});

test("with admin off and no auth, there are no /admin routes and nothing can be replaced", async () => {
  const { get, collect } = site(shop().app, { admin: false });
  expect([(await get("/admin/status")).status, (await collect("v", "e1")).status]).toEqual([404, 200]);
  expect((await collect("v", "e1", 1, { "fossil-replace": "true" })).status).toBe(403);
  expect((await get("/openapi.json")).text).not.toContain("/admin");
});

describe("a tenant", () => {
  const [acme, globex, operator] = [as(ALL, { tenant: "acme" }), as(ALL, { tenant: "globex" }), as(ALL)];

  test("sees nothing of another's, by any route, cursor or key", async () => {
    const { send, get, collect, call, post, engine } = guarded();
    for (const id of ["a", "b"]) await send("Note", { id, value: "acme's" }, { ...acme, "idempotency-key": id });
    await engine.settle();
    await collect("visits/1", "e1", "acme's", acme);
    await call("PUT", "/consumer/c/commit", { ...acme, "last-event-id": "3" });
    for (const other of [globex, operator]) {
      for (const path of ["/aggregates/item/a", "/aggregates/item/a/events", "/views/notes/a?tenant=acme"]) {
        expect((await get(path, other)).status).toBe(404);
      }
      for (const path of ["/aggregates/item", "/views/notes"]) {
        const { next } = (await get(`${path}?limit=1`, acme)).json;
        expect((await get(`${path}?cursor=${next}`, other)).json.items).toEqual([]);
      }
      expect((await post("/events/e1/ack", { consumer_name: "c" }, other)).status).toBe(404);
      expect((await collect("visits/1", "e1", "own", other)).json).toMatchObject({ eventNumber: 1, outcome: "stored" });
      expect(eventsIn((await get("/consumer/c/sse", other)).text).map(({ data }) => data)).toEqual(["own"]);
      expect((await send("Note", { id: "z", value: 1 }, { ...other, "idempotency-key": "a" })).json.version).toBe(1);
    }
  });

  test("has an admin who can touch only its own work, and nothing app-wide", async () => {
    const { send, get, post, call, engine } = guarded();
    for (const tenant of [acme, globex]) await send("Note", { id: "i", value: "poison" }, tenant);
    await engine.settle();
    const parked = async (headers: object, query = "") =>
      (await get(`/admin/parked${query}`, { ...headers })).json.items;
    expect(await parked(acme)).toMatchObject([{ tenant: "acme" }]);
    expect(await parked(operator)).toHaveLength(2);
    const [{ id }] = await parked(operator, "?tenant=globex");
    for (const action of ["retry", "discard"])
      expect((await post(`/admin/parked/${id}/${action}`, {}, acme)).status).toBe(404);
    const refused = [
      "GET status",
      "GET lag",
      "POST reconcile",
      "POST rebuild/notes",
      "GET parked?tenant=globex",
      "DELETE streams/item/i?tenant=globex",
    ];
    for (const [method = "", path] of refused.map((ask) => ask.split(" "))) {
      expect((await call(method, `/admin/${path}`, acme)).status, path).toBe(403);
    }
    await call("DELETE", "/admin/streams/item/i", acme);
    expect([(await get("/aggregates/item/i", acme)).status, (await get("/aggregates/item/i", globex)).status]).toEqual([
      410, 200,
    ]);
    expect((await get("/admin/parked", as(ALL, { tenant: "" }))).status).toBe(403);
  });

  test("sees only its own timeouts", async () => {
    const { send, get, engine } = site(bank, { auth: byHeader });
    await send("Transfer", { transferId: "t", from: "a", to: "b", amount: 1, at: "2031-01-01T00:00:00Z" }, acme);
    await engine.settle();
    expect((await get("/admin/timeouts", acme)).json.items).toMatchObject([
      { id: "t", scheduledFor: "2031-01-01T00:00:00.000Z" },
    ]);
    expect((await get("/admin/timeouts", globex)).json.items).toEqual([]);
  });
});
