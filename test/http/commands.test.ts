import { randomBytes } from "node:crypto";
import { type ErrorCode, VarveError } from "varve";
import { describe, expect, test } from "vitest";
import bank from "../../examples/bank/app.ts";
import { problemOf } from "../../src/http/problems.ts";
import { shop } from "./shop.ts";
import { problem, site } from "./site.ts";

const open = { accountId: "a1", owner: "Ann" };
const five = { accountId: "a1", amount: 5 };

describe("a command", () => {
  test("answers with its aggregate, id, version and events", async () => {
    const { send } = site(bank);
    await send("OpenAccount", open);
    expect(await send("Deposit", five)).toMatchObject({
      status: 200,
      headers: { etag: '"2"', "cache-control": "no-store" },
      json: {
        aggregate: "account",
        id: "a1",
        version: 2,
        events: [{ type: "Deposited", data: { amount: 5 }, version: 2 }],
      },
    });
  });

  test("that is rejected is a 422 with the rejection's code and details", async () => {
    const answer = await site(shop().app).send("Price", {
      id: "i",
      due: "2030-01-01T00:00:00Z",
      serial: "1",
      price: -1,
    });
    expect(answer).toMatchObject(problem(422, "negative", "Too low."));
    expect(answer.json.details).toEqual({ least: 0 });
  });

  test("that is invalid lists every bad field", async () => {
    const answer = await site(bank).send("Deposit", { amount: "5" });
    expect(answer).toMatchObject(problem(400, "invalid-input"));
    expect(answer.json.errors.map(({ path }) => path)).toEqual(["accountId", "amount"]);
  });

  test("is decoded by its codecs once, and its events come back as the JSON that was sent", async () => {
    const { send, get } = site(shop().app);
    const terms = { due: "2030-01-01T00:00:00.000Z", serial: "9007199254740995", price: 3 };
    expect((await send("Price", { id: "i", ...terms })).json.events[0].data).toEqual(terms);
    const state = { due: terms.due, serials: [terms.serial], prices: { cents: 300 } };
    expect((await get("/aggregates/item/i")).json.state).toEqual(state);
  });

  test("has one outcome under its idempotency key, quoted or not, and another body is a 409", async () => {
    const { send } = site(bank);
    const early = await send("Deposit", five, { "idempotency-key": "early" });
    const first = await send("OpenAccount", open, { "idempotency-key": "k" });
    const again = await send("OpenAccount", open, { "idempotency-key": '"k"' });
    expect([again.json, again.headers["idempotent-replayed"]]).toEqual([first.json, "true"]);
    expect((await send("Deposit", five, { "idempotency-key": "early" })).json).toEqual(early.json);
    expect(await send("Deposit", five, { "idempotency-key": "k" })).toMatchObject(problem(409, "key-reused"));
    expect(await send("Deposit", five, { "idempotency-key": "" })).toMatchObject(
      problem(400, "invalid-input", "empty"),
    );
  });

  test("is held to If-Match, and a condition that cannot be read is never ignored", async () => {
    const { send } = site(bank);
    const statusOf = async (headers: Record<string, string>) => (await send("Deposit", five, headers)).status;
    expect((await send("OpenAccount", open, { "if-match": '"0"' })).status).toBe(200);
    for (const tag of ['"1"', "2", 'W/"3"']) expect(await statusOf({ "if-match": tag })).toBe(200);
    for (const tag of ['"0"', '"3"', '"5"']) expect(await statusOf({ "if-match": tag })).toBe(412);
    for (const tag of ["", "*", '"4", "5"', '"-1"', '"4']) expect(await statusOf({ "if-match": tag })).toBe(400);
    expect([await statusOf({ "if-none-match": "*" }), await statusOf({ "if-none-match": '"9"' })]).toEqual([412, 400]);
  });

  test("with ?wait= is in the views when it answers, or is a 202 that names those behind", async () => {
    const { send, get } = site(shop().app);
    expect((await send("Note?wait=notes,%20dues&wait=", { id: "i", value: 1 })).status).toBe(200);
    expect((await get("/views/notes/i")).json).toEqual({ value: 1 });
    expect(await send("Note?wait=notes,dues", { id: "i", value: "poison" })).toMatchObject({
      status: 202,
      json: { version: 2, pending: ["notes"] },
    });
  });

  test("for an integration is a 202", async () => {
    expect(await site(shop().app).send("Mail", { to: "ann" })).toMatchObject({
      status: 202,
      json: { integration: "mailer" },
    });
  });

  test("takes its correlation id from the header, or is given one", async () => {
    const { send } = site(bank);
    const given = await send("OpenAccount", open, { "x-correlation-id": "order-7" });
    expect([given.headers["x-correlation-id"], given.json.events[0].correlationId]).toEqual(["order-7", "order-7"]);
    const made = await send("Deposit", five);
    expect(made.json.events[0].correlationId).toBe(made.headers["x-correlation-id"]);
    expect(await send("Deposit", five, { "x-correlation-id": "x".repeat(257) })).toMatchObject(
      problem(400, "invalid-input"),
    );
  });

  test("too large for one commit is a 413", async () => {
    const value = randomBytes(500_000).toString("base64");
    expect(await site(shop().app).send("Note", { id: "i", value })).toMatchObject(problem(413, "limit-exceeded"));
  });
});

test("what is not exposed is answered like what does not exist, and nothing is stored", async () => {
  const { send, get } = site(shop().app);
  const asks = {
    Audit: (name: string) => send(name, { id: "i" }),
    audits: (name: string) => send(`Note?wait=${name}`, { id: "i", value: 1 }),
    ledger: (name: string) => get(`/aggregates/${name}/i`),
    mailer: (name: string) => get(`/aggregates/${name}/i/events`),
    item: (name: string) => get(`/views/${name}`),
  };
  for (const [hidden, ask] of Object.entries(asks)) {
    const detail = (await ask("constructor")).json.detail.replace("constructor", hidden);
    expect(await ask(hidden)).toMatchObject({ status: 404, json: { code: "unknown-name", detail } });
  }
  expect((await get("/aggregates/item/i")).status).toBe(404);
});

describe("a fault", () => {
  test("in a handler is a 500 that shows nothing, and is logged under its correlation id", async () => {
    const { app, log } = shop();
    const answer = await site(app).send("Crash", { id: "i" });
    expect(answer).toMatchObject(problem(500, "internal-error"));
    expect(answer.text).not.toMatch(/fire|item/);
    const { correlationId } = answer.json;
    expect(log).toMatchObject([
      { level: "error", correlationId, error: expect.stringContaining("on fire"), stack: expect.any(String) },
    ]);
  });

  test("of the store is a 503 with Retry-After, whose cause is only in the log", async () => {
    const { app, log } = shop();
    const { get, breakStore } = site(app);
    breakStore();
    const answer = await get("/views/notes/i");
    expect(answer).toMatchObject(problem(503, "store-unavailable"));
    expect([answer.headers["retry-after"], answer.text.includes("arn:")]).toEqual(["1", false]);
    expect(log).toMatchObject([{ level: "warn", error: expect.stringContaining("arn:") }]);
  });

  test.each(
    Object.entries({
      400: ["invalid-input"],
      404: ["unknown-name", "instance-not-found", "version-not-found", "not-found"],
      409: ["key-reused"],
      410: ["stream-deleted", "history-trimmed", "subject-forgotten"],
      412: ["wrong-version"],
      413: ["limit-exceeded"],
      500: ["invalid-app", "handler-failed", "unreadable-record"],
      503: ["conflict", "view-outdated", "store-busy", "store-throttled", "store-unavailable"],
    }),
  )("has the status %s for its codes", (status, codes) => {
    for (const code of codes) expect(problemOf(new VarveError(code as ErrorCode, "")).status).toBe(Number(status));
  });
});
