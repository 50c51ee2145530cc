import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";

const near = (path: string) => fileURLToPath(new URL(path, import.meta.url));

test("the client's types are those of the wire, and what is not exposed does not compile", () => {
  const { status, stdout } = spawnSync(near("../../node_modules/.bin/tsc"), ["-p", near(".")], { encoding: "utf8" });
  expect([stdout, status]).toEqual(["", 0]);
});
