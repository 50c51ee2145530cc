import { expect, test } from "vitest";
import { launch, userEnvironment } from "../../system/package-copy.ts";
import { emulatorEnvironment } from "../emulator/index.ts";
import { type Deployed, ROOT } from "./cdk.ts";

export function cliCases(bank: () => Deployed) {
  const varve = (stack: string, ...words: string[]) =>
    launch(process.execPath, ["--import", "tsx", "src/cli/main.ts", ...words, "--stack", stack, "--json"], {
      cwd: ROOT,
      env: userEnvironment(emulatorEnvironment()),
    }).finished;

  test("the CLI sends to a stack, has the stack rebuild a view, and reads it", async () => {
    const json = async (...words: string[]) => {
      const { code, out, err } = await varve(bank().stack, ...words);
      expect(code, err).toBe(0);
      return JSON.parse(out);
    };
    expect((await json("send", "OpenAccount", '{"accountId":"from-cli","owner":"Ada"}')).version).toBe(1);
    expect((await bank().call("GET", "/aggregates/account/from-cli")).body.state.owner).toBe("Ada");
    expect((await json("rebuild", "balances")).status).toBe("done");
    expect(await json("view", "balances", "from-cli")).toEqual({ owner: "Ada", balance: 0 });
  });

  test("the CLI says when there is no such stack", async () => {
    expect(await varve("Nowhere", "status")).toMatchObject({ code: 4, err: expect.stringContaining("Nowhere") });
  });
}
