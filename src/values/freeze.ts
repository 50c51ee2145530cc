import { isPlainObject } from "./json.ts";

/** Objects frozen all the way down. A new state shares most of the last, so only its new parts cost anything. */
const frozen = new WeakSet<object>();

function refuseChange(): never {
  throw new TypeError("State and messages are read-only. Return a changed copy instead.");
}

function locks(methods: readonly string[]): PropertyDescriptorMap {
  return Object.fromEntries(methods.map((method) => [method, { value: refuseChange }]));
}

// Object.freeze does not stop these methods, so each value gets its own that refuse.
const MAP_LOCKS = locks(["set", "delete", "clear"]);
const SET_LOCKS = locks(["add", "delete", "clear"]);
const DATE_LOCKS = locks(Object.getOwnPropertyNames(Date.prototype).filter((name) => name.startsWith("set")));

/**
 * Makes a value read-only all the way down. Returns false if part of it may still change, as the private fields
 * of a class instance can. Such a value must not be shared between commands.
 */
export function freeze(value: unknown): boolean {
  if (typeof value !== "object" || value === null || frozen.has(value)) return true;
  if (ArrayBuffer.isView(value)) return false;
  frozen.add(value);
  let whole = true;
  let children: unknown[];
  if (Array.isArray(value)) {
    children = value;
  } else if (isPlainObject(value)) {
    children = Object.values(value);
  } else if (value instanceof Map || value instanceof Set || value instanceof Date) {
    whole = Object.isExtensible(value);
    const methods = value instanceof Map ? MAP_LOCKS : value instanceof Set ? SET_LOCKS : DATE_LOCKS;
    if (whole) Object.defineProperties(value, methods);
    children = value instanceof Map ? [...value.keys(), ...value.values()] : value instanceof Set ? [...value] : [];
  } else {
    whole = false;
    children = Object.values(value);
  }
  for (const child of children) whole = freeze(child) && whole;
  Object.freeze(value);
  if (!whole) frozen.delete(value);
  return whole;
}
