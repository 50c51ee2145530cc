import { expect, test } from "vitest";
import { changesBetween } from "../../src/console/changes.ts";

test("a change names the innermost field, and says whether it came, went or changed", () => {
  const before = { same: [1], gone: 1, deep: { list: [1, 2] }, shape: [] };
  const after = { same: [1], deep: { list: [1, 3, 4] }, shape: {}, constructor: null };
  expect(changesBetween(before, after)).toEqual([
    { path: "gone", before: 1 },
    { path: "deep.list.1", before: 2, after: 3 },
    { path: "deep.list.2", after: 4 },
    { path: "shape", before: [], after: {} },
    { path: "constructor", after: null },
  ]);
});

test("a state that is not an object changes as a whole", () => {
  expect(changesBetween(0, "0")).toEqual([{ path: "", before: 0, after: "0" }]);
  expect(changesBetween(null, null)).toEqual([]);
});
