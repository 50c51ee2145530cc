import { defineAggregate, defineCommand, defineEvent, type Engine, reject } from "varve";
import * as z from "zod";

export const sku = z.string().regex(/^[A-Z0-9-]{1,32}$/, "A SKU is up to 32 capitals, digits and hyphens");
export const url = z.url({ protocol: /^https?$/ }).max(2000);
const cents = z.int().nonnegative();

export const AddProduct = defineCommand("AddProduct", z.object({ sku, title: z.string().min(1).max(200), cents }));
export const ChangePrice = defineCommand("ChangePrice", z.object({ sku, cents }));
export const SetImage = defineCommand("SetImage", z.object({ sku, url }));
export const JudgeImage = defineCommand("JudgeImage", z.object({ sku, url, problem: z.string().nullable() }));

export const ProductAdded = defineEvent("ProductAdded", z.object({ title: z.string(), cents }));
export const PriceChanged = defineEvent("PriceChanged", z.object({ cents }));
export const ImageSet = defineEvent("ImageSet", z.object({ url }));
export const ImageJudged = defineEvent("ImageJudged", z.object({ problem: z.string().nullable() }));

interface Product {
  readonly title: string | null;
  readonly cents: number;
  readonly image: {
    readonly url: string;
    readonly status: "unchecked" | "good" | "bad";
    readonly problem?: string;
  } | null;
}

const initial: Product = { title: null, cents: 0, image: null };
const unknown = reject("no-such-product", "No product has this SKU.");

/** The SKU is the id. Each tenant has streams of its own, so two shops can use the same one. */
export const product = defineAggregate({
  name: "product",
  commands: [AddProduct, ChangePrice, SetImage, JudgeImage],
  events: [ProductAdded, PriceChanged, ImageSet, ImageJudged],
  id: (command) => command.sku,
  initial,
  decide: {
    AddProduct: (state, { title, cents }) =>
      state.title === null ? [ProductAdded({ title, cents })] : reject("sku-taken", "Another product has this SKU."),
    ChangePrice: (state, { cents }) => {
      if (state.title === null) return unknown;
      return cents === state.cents ? [] : [PriceChanged({ cents })];
    },
    SetImage: (state, { url }) => (state.title === null ? unknown : [ImageSet({ url })]),
    // The image may have been changed again while this one was being checked.
    JudgeImage: ({ image }, { url, problem }) => (image?.url === url ? [ImageJudged({ problem })] : []),
  },
  evolve: {
    ProductAdded: (state, { title, cents }) => ({ ...state, title, cents }),
    PriceChanged: (state, { cents }) => ({ ...state, cents }),
    ImageSet: (state, { url }) => ({ ...state, image: { url, status: "unchecked" } }),
    ImageJudged: ({ image, ...state }, { problem }) => ({
      ...state,
      image: image && { url: image.url, ...(problem === null ? { status: "good" } : { status: "bad", problem }) },
    }),
  },
});

/** There is no table of old prices. The product is loaded as it was. */
export async function priceAt(engine: Engine, tenant: string, sku: string, at: Date): Promise<number> {
  return (await engine.load(product, sku, { tenant, at })).state.cents;
}
