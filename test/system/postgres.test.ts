import { once } from "node:events";
import { connect, createServer, type Socket } from "node:net";
import { PGlite } from "@electric-sql/pglite";
import { PGLiteSocketServer } from "@electric-sql/pglite-socket";
import { defineApp, isErased, SubjectForgotten } from "varve";
import { definePostgresProjection } from "varve/postgres";
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { ODD_ID, openClub } from "../fixtures/club.ts";
import { Join, Joined, Measure, Measured, members, meters } from "../fixtures/format-1/app.ts";

let db: PGlite;
let server: PGLiteSocketServer;
/** Stands between the projection and PGlite, so that a test can cut the line. */
const line = { down: false, refused: 0, sockets: new Set<Socket>() };
const proxy = createServer((socket) => {
  if (line.down) {
    line.refused++;
    return void socket.destroy();
  }
  const upstream = connect(Number(server.getServerConn().split(":")[1]), "127.0.0.1").setNoDelay();
  line.sockets.add(socket.setNoDelay());
  socket.pipe(upstream).pipe(socket);
  for (const end of [socket, upstream])
    end.on("error", () => {}).on("close", () => [socket.destroy(), upstream.destroy()]);
});

beforeAll(async () => {
  db = await PGlite.create();
  server = new PGLiteSocketServer({ db, host: "127.0.0.1", port: 0, maxConnections: 20 });
  await server.start();
  await once(proxy.listen(0, "127.0.0.1"), "listening");
});

afterAll(async () => {
  proxy.close();
  await server.stop();
  await db.close();
});

const rows = async (text: string) => (await db.query(text, [], { rowMode: "array" })).rows;
const insert = (sql, { value }) => sql.query("INSERT INTO readings (value) VALUES ($1)", [value]);
const valuesIn = async (schema: string) => (await rows(`SELECT value FROM ${schema}.readings ORDER BY 1`)).flat();

/** PGlite has one session, so the pool has one connection. */
function open(name: string, spec = {}, store?, aggregate = meters) {
  const projection = definePostgresProjection({
    name,
    connection: () => ({ host: "127.0.0.1", port: proxy.address().port, user: "postgres", ssl: false, max: 1 }),
    events: [Measured],
    onFailure: { attempts: 1 },
    setup: (sql) =>
      sql.query("CREATE TABLE readings (value integer CHECK (value < 100)); CREATE INDEX ON readings (value);"),
    on: { Measured: insert },
    ...spec,
  });
  onTestFinished(() => projection.close());
  const club = openClub(store, undefined, defineApp({ name: "club", handlers: [aggregate, projection] }));
  const measure = (meterId: string, values: number[], options = {}) =>
    club.engine.dispatch(Measure({ meterId, values }), options);
  const parked = async () => (await club.engine.admin.parked()).items;
  return { ...club, projection, measure, parked };
}

test("a command that waits finds its rows, and each tenant's streams are kept apart", async () => {
  const { measure, engine, projection } = open("waited");
  expect(await measure(ODD_ID, [1, 2], { wait: [projection] })).toMatchObject({ pending: [] });
  expect(await valuesIn("waited")).toEqual([1, 2]);
  await measure(ODD_ID, [3], { tenant: "other" });
  await engine.settle();
  expect(await valuesIn("waited")).toEqual([1, 2, 3]);
});

test("an event takes effect once, though Varve's own checkpoint is lost and steps race", async () => {
  const { measure, engine, store, projection } = open("once");
  await measure("m", [1, 2, 3]);
  const write = store.write.bind(store);
  store.write = (writes) =>
    writes.some(({ item }) => item?.pk.startsWith("consumer|once"))
      ? Promise.reject(new Error("Killed."))
      : write(writes);
  await engine.settle().catch(() => {});
  expect(await valuesIn("once")).toEqual([1, 2, 3]);
  store.write = write;
  await Promise.all([4, 5].map((value) => measure("m", [value], { wait: [projection] })));
  await engine.settle();
  expect(await valuesIn("once")).toEqual([1, 2, 3, 4, 5]);
});

test("readers see the old generation until the new one is whole, and then the old one is dropped", async () => {
  const first = open("rebuilt");
  await first.measure("m", [1, 2]);
  await first.engine.settle();
  await first.projection.close();
  const seen = [];
  const second = open(
    "rebuilt",
    {
      version: 2,
      setup: (sql) =>
        sql.query('CREATE TABLE readings (value text); CREATE VIEW "Sum" AS SELECT count(*)::int FROM readings'),
      on: {
        Measured: async (sql, { value }) => {
          await insert(sql, { value: `#${value}` });
          seen.push((await sql.query("SELECT value FROM rebuilt.readings ORDER BY 1")).rows.map((row) => row.value));
        },
      },
    },
    first.store,
  );
  await second.measure("n", [3]);
  await second.engine.settle();
  expect(seen).toEqual([
    [1, 2],
    [1, 2],
    [1, 2],
  ]);
  expect(await valuesIn("rebuilt")).toEqual(["#1", "#2", "#3"]);
  expect(await rows('SELECT * FROM rebuilt."Sum"')).toEqual([[3]]);

  await db.exec("CREATE VIEW public.mine AS SELECT * FROM rebuilt.readings");
  await second.engine.admin.rebuild("rebuilt");
  await second.engine.settle();
  expect(await rows("SELECT count(*)::int FROM public.mine")).toEqual([[3]]);
  await second.projection.sink.activate(2);
  await expect(second.projection.sink.apply(1, { stream: "m", version: 9, part: 0 }, () => {})).rejects.toMatchObject({
    retryable: true,
  });
  expect(await rows("SELECT nspname FROM pg_namespace WHERE nspname LIKE 'rebuilt%' ORDER BY 1")).toEqual([
    ["rebuilt"],
    ["rebuilt__3"],
  ]);
});

test.each([
  ["thrown", insert, "check constraint"],
  ["swallowed", (sql, data) => insert(sql, data).catch(() => {}), "check constraint"],
  ["unawaited", (sql, data) => void insert(sql, data), "check constraint"],
  [
    "committed",
    (sql, data) => (data.value < 100 ? insert(sql, data) : sql.query("SELECT ';'; /* */ commit")),
    "COMMIT is not allowed",
  ],
])(
  "a failure that is %s parks its stream alone, keeps none of the event's rows, and loses nothing",
  async (name, handle, message) => {
    let mended = false;
    const Measured = async (sql, { value }) => {
      await insert(sql, { value: -value });
      await handle(sql, { value: mended ? value % 100 : value });
    };
    const { measure, engine, parked } = open(name, { on: { Measured } });
    await measure("bad", [1, 102, 3]);
    await measure("good", [4]);
    await engine.settle();
    expect(await valuesIn(name)).toEqual([-4, -1, 1, 4]);
    expect(JSON.stringify(await parked())).toContain(message);
    mended = true;
    await engine.admin.retry((await parked())[0].id);
    await engine.settle();
    expect(await valuesIn(name)).toEqual([-102, -4, -3, -1, 1, 2, 3, 4]);
  },
);

test("an outage in mid-transaction parks nothing, even if the handler hides it", async () => {
  let cut = false;
  const Measured = async (sql, data) => {
    await insert(sql, data);
    if (cut) return;
    cut = line.down = true;
    for (const socket of line.sockets) socket.destroy();
    await sql.query("SELECT 1").catch(() => {});
  };
  const { measure, engine, parked } = open("outage", { on: { Measured } });
  await measure("m", [1, 2]);
  const settling = engine.settle();
  await vi.waitUntil(() => line.refused >= 3, { timeout: 30_000 });
  line.down = false;
  await settling;
  expect(await parked()).toEqual([]);
  expect(await valuesIn("outage")).toEqual([1, 2]);
});

test("a schema's name is only ever a name, and belongs to one projection", async () => {
  const schema = 'My "odd"; schema';
  const { measure, engine, projection } = open("quoted", { schema });
  await measure("m", [1]);
  await engine.settle();
  expect(await valuesIn('"My ""odd""; schema"')).toEqual([1]);
  await projection.close();
  await expect(open("rival", { schema }).projection.sink.activate(1)).rejects.toThrow('belongs to projection "quoted"');
});

test("a setup that fails leaves nothing behind", async () => {
  const { projection } = open("unmade", { setup: (sql) => sql.query("CREATE TABLE a (); CREATE TABLE a ()") });
  await expect(projection.sink.activate(1)).rejects.toThrow("already exists");
  expect(await rows("SELECT 1 FROM pg_namespace WHERE nspname LIKE 'unmade%'")).toEqual([]);
});

test("an event that PostgreSQL has is not taken again after its aggregate is renamed", async () => {
  const first = open("renamed");
  await first.measure("m", [1], { wait: [first.projection] });
  await first.projection.close();
  const key = { pk: "consumer|renamed|1|checkpoint||gauge|m", sk: "-" };
  expect(await first.store.get("state", key)).toBeDefined();
  await first.store.write([{ op: "delete", table: "state", key }]);
  await open("renamed", {}, first.store, { ...meters, name: "dial" }).engine.settle();
  expect(await valuesIn("renamed")).toEqual([1]);
});

test("a name that was read just before its subject was forgotten is not written after", async () => {
  const spec = {
    events: [Joined, SubjectForgotten],
    setup: (sql) => sql.query("CREATE TABLE readings (value text)"),
    on: {
      Joined: (sql, { name }) => insert(sql, { value: isErased(name) ? "erased" : name }),
      SubjectForgotten: (sql) => sql.query("DELETE FROM readings"),
    },
  };
  const { engine, projection } = open("forgetful", spec, undefined, members);
  const { sink } = projection;
  const apply = sink.apply.bind(sink);
  vi.spyOn(sink, "apply").mockImplementationOnce(async (...call) => {
    await engine.forget("m");
    await apply(1, { stream: "|$subject|m", version: 1, part: 0, forgets: true }, spec.on.SubjectForgotten);
    return apply(...call);
  });
  await engine.dispatch(Join({ memberId: "m", name: "Mary" }), { wait: [projection] });
  await engine.settle();
  expect(await valuesIn("forgetful")).toEqual(["erased"]);
});
