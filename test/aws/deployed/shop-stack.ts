import { join } from "node:path";
import { App, CfnOutput, Duration, Stack } from "aws-cdk-lib";
import { Code, Function as Lambda, Runtime } from "aws-cdk-lib/aws-lambda";
import { Secret } from "aws-cdk-lib/aws-secretsmanager";
import { buildSync } from "esbuild";
import { Varve } from "varve/cdk";
import app from "./shop.ts";

// Each function reaches the emulator through a proxy of its own, which records its calls.
const cdk = new App();
const { proxies, secrets } = JSON.parse(cdk.node.getContext("shop"));
const stack = new Stack(cdk, cdk.node.getContext("stack"));
const secret = (name) => Secret.fromSecretCompleteArn(stack, name, secrets[name]);
const through = (name) => ({ environment: { AWS_ENDPOINT_URL: proxies[name] } });

const shop = new Varve(stack, "Shop", {
  app,
  entry: "test/aws/deployed/shop.ts",
  auth: { jwt: { secret: secret("jwt") } },
  cors: { origins: ["https://shop.example"] },
  functions: {
    ...Object.fromEntries(
      ["$api", "$relay", "$tick", "$feed", "cards", "welcome"].map((name) => [name, through(name)]),
    ),
    mailer: { ...through("mailer"), secrets: { MAIL_KEY: secret("mail") } },
  },
});

const code = join(cdk.outdir, "till");
buildSync({
  entryPoints: { index: "test/aws/deployed/shop-till.ts" },
  bundle: true,
  platform: "node",
  outdir: code,
});
const till = new Lambda(stack, "Till", {
  runtime: Runtime.NODEJS_24_X,
  code: Code.fromAsset(code),
  handler: "index.handler",
  timeout: Duration.seconds(30),
  description: "till",
  ...through("till"),
});
shop.grantEngine(till);
new CfnOutput(stack, "ApiId", { value: shop.apiId });
