import { expect, test } from "vitest";
import { COST_BUDGETS, varveCosts } from "../../bench/costs.ts";
import { emulatorEndpoint } from "./emulator/index.ts";

test("commands and steps stay within their budgets of calls and capacity units", async () => {
  const costs = await varveCosts(emulatorEndpoint(), { warm: 100, cold: 500 });
  for (const [name, budget] of Object.entries(COST_BUDGETS)) {
    for (const [unit, most] of Object.entries(budget))
      expect(costs[name][unit], `${name} ${unit}`).toBeLessThanOrEqual(most);
  }
  expect([costs.warm.calls, costs.cold.calls, costs.step.wcu, costs.nextStep.wcu]).toEqual([1.05, 2.05, 4, 1]);
});
