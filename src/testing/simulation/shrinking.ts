import type { App } from "../../definitions/app.ts";
import { type Plan, Run, type Settings } from "./run.ts";
import type { Violation } from "./violation.ts";

export interface Failure {
  readonly plan: Plan;
  readonly run: Run;
  readonly violation: Violation;
}

/** Counted in store calls and not in time, so that a seed shrinks to the same history on any machine. */
const BUDGET = 150_000;

/** Tries the list without each half, then without each quarter, and so on down to single members. */
async function whittle<T>(list: readonly T[], stillFails: (kept: readonly T[]) => Promise<boolean>): Promise<void> {
  let kept = list;
  for (let size = kept.length; size >= 1; size = size === 1 ? 0 : Math.ceil(size / 2)) {
    for (let end = kept.length; end > 0; end -= size) {
      const fewer = kept.toSpliced(Math.max(0, end - size), Math.min(size, end));
      if (await stillFails(fewer)) kept = fewer;
    }
  }
}

/** Looks for a run that breaks the same rule with fewer actions and fewer faults. */
export async function shrink(app: App, settings: Settings, first: Failure): Promise<Failure> {
  let best = first;
  let spent = 0;
  const stillFails = async (change: Partial<Plan>): Promise<boolean> => {
    if (spent > BUDGET) return false;
    const plan = { ...best.plan, only: best.run.world.faults.struck, ...change };
    const run = new Run(app, settings, plan);
    const violation = await run.play();
    spent += run.world.storeCalls;
    if (violation?.rule === first.violation.rule) best = { plan, run, violation };
    return best.run === run;
  };
  for (let before: Failure | undefined; before !== best; ) {
    before = best;
    const { actions } = best.plan;
    await whittle(
      actions.flatMap((action, index) => (action ? index : [])),
      (kept) => stillFails({ actions: actions.map((action, index) => (kept.includes(index) ? action : undefined)) }),
    );
    await whittle(best.run.world.faults.struck, (only) => stillFails({ only }));
  }
  return best;
}
