import { execFileSync } from "node:child_process";
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { build } from "esbuild";
import { bundleFunctions } from "../../infra/bundling/bundles.ts";
import { emulatorEnvironment } from "../../test/aws/emulator/index.ts";
import { eagerCode } from "../../test/infra/eager-code.ts";
import { inScratchFolder, interleaved } from "../measure.ts";
import { atMost, figure, table } from "../report.ts";

/** Loading makes no call, so nothing listens at this address. */
const env = {
  ...emulatorEnvironment("http://127.0.0.1:9"),
  VARVE_DEPLOYMENT_bank: JSON.stringify({
    app: "bank",
    name: "bank",
    tables: { events: "e", state: "s", keys: "k" },
    queues: "",
  }),
  VARVE_API: JSON.stringify({ auth: "iam", longPoll: 0 }),
};

/** The milliseconds that a new process takes to import a bundle, which includes making its client. */
function loadTime(folder: string): () => Promise<number> {
  const file = JSON.stringify(pathToFileURL(join(folder, "index.mjs")));
  const program = `const start = performance.now(); await import(${file}); console.log(performance.now() - start);`;
  return async () =>
    Number(execFileSync(process.execPath, ["--input-type=module", "-e", program], { env, encoding: "utf8" }));
}

export function bundle(): Promise<void> {
  return inScratchFolder(async (folder) => {
    const [api, bare] = [join(folder, "functions/api"), join(folder, "bare")];
    bundleFunctions("examples/bank/app.ts", join(folder, "functions"));
    await build({
      stdin: {
        contents: `import { DynamoDBClient, PutItemCommand, QueryCommand } from "@aws-sdk/client-dynamodb";
          export default [new DynamoDBClient({}), PutItemCommand, QueryCommand];`,
        resolveDir: process.cwd(),
      },
      outfile: join(bare, "index.mjs"),
      bundle: true,
      minify: true,
      platform: "node",
      format: "esm",
      mainFields: ["module", "main"],
      banner: { js: 'import { createRequire } from "node:module"; const require = createRequire(import.meta.url);' },
    });
    const times = await interleaved(60, { api: loadTime(api), bare: loadTime(bare) });
    const loaded = (directory: string): number => Buffer.byteLength(eagerCode(directory)) / 1000;
    const whole = readdirSync(api).reduce((sum, file) => sum + statSync(join(api, file)).size, 0) / 1000;
    table("Loading the bank's API function", [
      ["", "Varve", "The DynamoDB client alone"],
      ["Code loaded at a cold start", atMost(loaded(api), 650, " KB"), `${figure(loaded(bare))} KB`],
      ["With the parts loaded on demand", `${figure(whole)} KB`, ""],
      ["Load time", `${figure(times.api)} ms, ${atMost(times.api / times.bare, 1.5, "×")}`, `${figure(times.bare)} ms`],
    ]);
  });
}
