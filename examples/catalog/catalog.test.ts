import { once } from "node:events";
import { createServer } from "node:http";
import { openLocal } from "varve/local";
import { afterAll, beforeAll, beforeEach, expect, onTestFinished, test, vi } from "vitest";
import defaultApp, { catalog } from "./app.ts";
import { isPublic, probe } from "./image-probe.ts";
import { AddProduct, ChangePrice, priceAt, product, SetImage } from "./product.ts";

const answers = {
  "/mug.png": [200, { "content-type": "image/png" }],
  "/page": [200, { "content-type": "text/html" }],
  "/moved": [302, { location: "/mug.png" }],
  "/loop": [302, { location: "/loop" }],
  "/busy": [503],
};
const server = createServer(({ url }, response) => response.writeHead(...(answers[url] ?? [404])).end());
const resolve = async () => "127.0.0.1";
const ownServer = { resolve, allows: (address: string) => address === "127.0.0.1" };
const at = (path: string, host = "images.test") => `http://${host}:${server.address().port}${path}`;
const { signal } = new AbortController();
let connections = 0;

beforeAll(() => once(server.on("connection", () => connections++).listen(0, "127.0.0.1"), "listening"));
beforeEach(() => {
  connections = 0;
});
afterAll(() => server.close());

async function shop(app = defaultApp) {
  const engine = await openLocal(app, { path: ":memory:", background: false });
  onTestFinished(() => engine.close());
  await engine.dispatch(AddProduct({ sku: "MUG", title: "Mug", cents: 900 }), { tenant: "north" });
  return engine;
}

async function imageAfter(app, ...urls: string[]) {
  const engine = await shop(app);
  for (const url of urls) await engine.dispatch(SetImage({ sku: "MUG", url }), { tenant: "north" });
  await engine.settle();
  return (await engine.load(product, "MUG", { tenant: "north" })).state.image;
}

test("a SKU is unique within a tenant, and free in another", async () => {
  const engine = await shop();
  const again = AddProduct({ sku: "MUG", title: "Tankard", cents: 1500 });
  expect(await engine.dispatch(again, { tenant: "north" })).toMatchObject({ rejection: { code: "sku-taken" } });
  expect(await engine.dispatch(again, { tenant: "south" })).toMatchObject({ status: "accepted", version: 1 });
});

test("the price at any past time can be looked up", async () => {
  vi.useFakeTimers({ toFake: ["Date"], now: new Date("2026-01-01") });
  onTestFinished(() => void vi.useRealTimers());
  const engine = await shop();
  vi.setSystemTime("2026-03-01");
  await engine.dispatch(ChangePrice({ sku: "MUG", cents: 1100 }), { tenant: "north" });
  expect(await priceAt(engine, "north", "MUG", new Date("2026-02-28"))).toBe(900);
  expect(await priceAt(engine, "north", "MUG", new Date("2026-03-01"))).toBe(1100);
});

test("a product gets the verdict on its latest image", async () => {
  expect(await imageAfter(catalog(ownServer), at("/page"), at("/moved"))).toEqual({
    url: at("/moved"),
    status: "good",
  });
});

test.each([
  ["/page", "It is not an image."],
  ["/gone", "Its server answered 404."],
  ["/loop", "It redirects too often."],
])("%s is a bad image", async (path, problem) => {
  expect(await imageAfter(catalog(ownServer), at(path))).toMatchObject({ status: "bad", problem });
});

test("a busy server is a failure to try again, and not a verdict", async () => {
  await expect(probe(at("/busy"), signal, ownServer)).rejects.toThrow("answered 503");
});

test("by default a private address is refused without being contacted, however it is written", async () => {
  for (const host of ["127.0.0.1", "2130706433", "[::ffff:127.0.0.1]"]) {
    expect(await imageAfter(defaultApp, at("/mug.png", host))).toMatchObject({ problem: "Its address is not public." });
  }
  expect(await probe(at("/mug.png"), signal, { resolve })).toBe("Its address is not public.");
  expect(connections).toBe(0);
});

test("the address is checked again after a redirect", async () => {
  const allows = vi.fn(() => false).mockReturnValueOnce(true);
  expect(await probe(at("/moved"), signal, { resolve, allows })).toBe("Its address is not public.");
  expect(connections).toBe(1);
});

test("only addresses on the open internet count as public", () => {
  const closed = [
    "0.0.0.0",
    "10.1.2.3",
    "100.64.0.1",
    "169.254.1.1",
    "172.31.0.1",
    "192.168.0.1",
    "::1",
    "fd00::1",
    "fe80::1",
  ];
  const open = ["172.32.0.1", "2a00::1"];
  expect([...closed, ...open].filter(isPublic)).toEqual(open);
});
