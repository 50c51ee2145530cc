import { afterAll, beforeAll, describe } from "vitest";
import { bankCases, gatewayCases } from "./deployed/bank-cases.ts";
import { bootstrap, type Deployed, deploy } from "./deployed/cdk.ts";
import { cliCases } from "./deployed/cli-cases.ts";
import { deployShop, shopCases } from "./deployed/shop-cases.ts";

// Deploying is slow, so all that needs a stack is run from this one file.
let http: Deployed;
let rest: Deployed;
let shop: Awaited<ReturnType<typeof deployShop>>;

beforeAll(async () => {
  await bootstrap();
  [http, rest, shop] = await Promise.all([
    deploy({ auth: "none" }),
    deploy({ auth: "none", gateway: "rest" }),
    deployShop(),
  ]);
});

afterAll(() => shop?.stop());

describe("the bank behind an HTTP API", () => {
  gatewayCases(() => http);
  bankCases(() => http);
  cliCases(() => http);
});

describe("the bank behind a REST API", () => gatewayCases(() => rest));

describe("an app with tokens, secrets and personal data", () => shopCases(() => shop));
