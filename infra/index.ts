export type { FunctionOverrides, VarveProps } from "./props.ts";
export { Varve } from "./varve.ts";
