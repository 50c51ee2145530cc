export { openAws } from "./aws-engine.ts";
