import { type App, defineApp, defineCommand, defineEvent, defineIntegration, defineProcess } from "varve";
import * as z from "zod";
import { type Network, probe } from "./image-probe.ts";
import { AddProduct, ChangePrice, ImageSet, JudgeImage, product, SetImage, sku, url } from "./product.ts";

const CheckImage = defineCommand("CheckImage", z.object({ sku, url }));
const ImageChecked = defineEvent("ImageChecked", z.object({ sku, url, problem: z.string().nullable() }));

const imageReview = defineProcess({
  name: "imageReview",
  events: [ImageSet, ImageChecked],
  commands: [CheckImage, JudgeImage],
  on: {
    ImageSet: (_, { url }, { id }) => ({ commands: [CheckImage({ sku: id, url })] }),
    ImageChecked: (_, verdict) => ({ commands: [JudgeImage(verdict)] }),
  },
});

/** Tests give a `network` that lets the checker reach their own server. */
export function catalog(network: Network = {}): App {
  const imageChecker = defineIntegration({
    name: "imageChecker",
    commands: [CheckImage],
    events: [ImageChecked],
    id: (command) => command.sku,
    timeLimit: "10s",
    // A dead host must not hold up the product's next image. The skipped check stays on record.
    onFailure: { exhausted: "skip" },
    handle: {
      CheckImage: async ({ sku, url }, { signal }) => [
        ImageChecked({ sku, url, problem: await probe(url, signal, network) }),
      ],
    },
  });
  return defineApp({
    name: "catalog",
    handlers: [product, imageReview, imageChecker],
    expose: [AddProduct, ChangePrice, SetImage, product],
  });
}

export default catalog();
