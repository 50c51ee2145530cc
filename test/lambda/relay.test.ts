import { serve } from "varve/http";
import { expect, onTestFinished, test, vi } from "vitest";
import { relayFunction } from "../../src/aws/relay-function.ts";
import { bare } from "../engine/counter.ts";

test("the relay looks for its bus once a minute, and stops for as long as it is gone", async () => {
  const bus = { there: true, looks: 0 };
  const fetch = () => {
    bus.looks++;
    return bus.there ? Response.json({}) : Response.json({ __type: "ResourceNotFoundException" }, { status: 400 });
  };
  const { url: endpoint, close } = await serve({ fetch }, { port: 0 });
  vi.useFakeTimers({ toFake: ["Date"] });
  onTestFinished(() => close().finally(vi.useRealTimers));
  const credentials = { accessKeyId: "test", secretAccessKey: "test" };
  const relay = relayFunction(bare, "events", { endpoint, region: "us-east-1", credentials });
  const after = (seconds: number) => {
    vi.setSystemTime(Date.now() + seconds * 1000);
    return relay({ Records: [] });
  };
  await after(0);
  bus.there = false;
  await after(59);
  expect(bus.looks).toBe(1);
  for (const seconds of [1, 0]) await expect(after(seconds)).rejects.toThrow('The bus "events" could not be found');
  bus.there = true;
  await after(0);
  expect(bus.looks).toBe(4);
});
