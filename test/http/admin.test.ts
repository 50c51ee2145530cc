import { expect, test } from "vitest";
import { shop } from "./shop.ts";
import { problem, site } from "./site.ts";

test("parked work is listed, and then retried or discarded", async () => {
  const { app, poison } = shop();
  const { send, get, post, engine } = site(app);
  for (const id of ["a", "b"]) await send("Note", { id, value: "poison" });
  await engine.settle();
  const { items } = (await get("/admin/parked")).json;
  const idOf = (stream: string) => encodeURIComponent(items.find(({ subject }) => subject.startsWith(stream)).id);
  poison.harmful = false;
  expect((await post(`/admin/parked/${idOf("item/a")}/retry`)).status).toBe(202);
  expect((await post(`/admin/parked/-/discard?id=${idOf("item/b")}`)).status).toBe(200);
  await engine.settle();
  expect((await get("/views/notes")).json.items).toEqual([{ key: "a", document: { value: "poison" } }]);
  expect((await get("/admin/parked")).json.items).toEqual([]);
  expect((await get("/admin/skipped")).json.items).toMatchObject([
    { handler: "notes", subject: "item/b at version 1" },
  ]);
  expect(await post("/admin/parked/gone/retry")).toMatchObject(problem(404, "not-found"));
});

test("lag shows what is behind, and status follows a reconcile and a rebuild", async () => {
  const { send, get, post, engine } = site(shop().app);
  const notes = async (path: string) => (await get(`/admin/${path}`)).json.items.find(({ name }) => name === "notes");
  await engine.settle();
  await send("Note", { id: "a", value: 1 });
  expect(await notes("lag")).toEqual({ name: "notes", events: 1, since: "2030-01-01T00:00:00.000Z" });
  expect((await post("/admin/reconcile?consumer=notes")).status).toBe(202);
  expect(await notes("status")).toHaveProperty("reconciling");
  expect(await post("/admin/rebuild/notes")).toMatchObject({ status: 202, json: { generation: 2 } });
  expect(await notes("status")).toMatchObject({ generation: 1, building: { generation: 2 } });
  await engine.settle();
  expect([(await notes("status")).generation, (await notes("lag")).events]).toEqual([2, 0]);
  expect((await post("/admin/rebuild/item")).status).toBe(404);
});

test("a deleted stream is a 410 until it is restored", async () => {
  const { send, get, post, call } = site(shop().app);
  await send("Note", { id: "a/1", value: 1 });
  expect((await call("DELETE", "/admin/streams/item/a%2F1", { "if-match": '"7"' })).status).toBe(412);
  expect((await call("DELETE", "/admin/streams/item/a%2F1", { "if-match": '"1"' })).json).toEqual({ version: 2 });
  for (const answer of [await get("/aggregates/item/a%2F1"), await send("Note", { id: "a/1", value: 1 })]) {
    expect(answer).toMatchObject(problem(410, "stream-deleted"));
  }
  expect((await post("/admin/streams/item/-/restore?id=a/1")).json).toEqual({ version: 3 });
  const { items } = (await get("/aggregates/item/a%2F1/events")).json;
  expect(items.map(({ type }) => type)).toEqual(["Noted", "StreamDeleted", "StreamRestored"]);
});

test("a forgotten subject reads as erased, even to a client that holds the same version", async () => {
  const { send, get, post, engine } = site(shop().app, { longPoll: 0 });
  await send("Join", { id: "m", name: "Zelda", password: "correct horse" });
  expect((await post("/admin/forget", {})).status).toBe(400);
  expect((await post("/admin/forget", { subject: "m" })).status).toBe(200);
  await engine.settle();
  expect((await get("/aggregates/member/m", { "if-none-match": '"1"' })).json.state).toEqual({
    name: { erased: true },
  });
  expect((await get("/aggregates/member/m/events")).text + (await get("/sse")).text).not.toMatch(
    /Zelda|horse|SubjectForgotten/,
  );
});
