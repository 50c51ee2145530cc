import { useEffect, useRef, useState } from "preact/hooks";
import type { Query, Reads, Wire } from "../../contract.ts";
import { searchOf } from "./address.ts";
import { type Problem, read } from "./api.ts";
import { poll } from "./polling.ts";

/** While a new answer is on its way, `data` is the last one. */
export interface Reading<T> {
  readonly data?: T;
  readonly problem?: Problem;
  readonly loading: boolean;
  reload(): void;
}

/** Reads a route, and again when its query changes. While `unsettled` holds of the answer, it polls. */
export function useRead<Name extends keyof Reads>(
  name: Name,
  query: Query = {},
  unsettled?: (data: Wire<Reads[Name]>) => boolean,
): Reading<Wire<Reads[Name]>> {
  type State = Omit<Reading<Wire<Reads[Name]>>, "reload">;
  const [state, setState] = useState<State>({ loading: true });
  const latest = useRef({ turn: 0, text: "" });
  const search = searchOf(query);

  async function load(): Promise<boolean> {
    const turn = ++latest.current.turn;
    const answer = await read(name, query);
    if (turn !== latest.current.turn) return false;
    setState({ ...answer, loading: false });
    const before = latest.current.text;
    latest.current.text = JSON.stringify(answer);
    return latest.current.text !== before;
  }

  function reload(): void {
    setState(({ data }) => ({ data, loading: true }));
    void load();
  }

  const polling = state.data !== undefined && unsettled?.(state.data) === true;
  useEffect(reload, [name, search]);
  useEffect(() => (polling ? poll(load) : undefined), [name, search, polling]);
  return { ...state, reload };
}
