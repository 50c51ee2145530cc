import type { App } from "../../definitions/app.ts";
import { type Plan, Run, type Settings } from "./run.ts";
import type { Violation } from "./violation.ts";

export interface Failure {
  readonly plan: Plan;
  readonly run: Run;
  readonly violation: Violation;
}

/** Counted in store calls and not in time, so that a seed shrinks to the same history on any machine. */
const BUDGET = 250_000;

/** Leaving anything out shifts all the timing, so a smaller plan gets a few interleavings in which to fail. */
const VARIANTS = 4;

const faultsIn = ({ world }: Run): number => Object.values(world.faults.counts).reduce((sum, count) => sum + count);

/** Looks for a run that breaks the same rule with fewer actions and fewer faults. */
export async function shrink(app: App, settings: Settings, first: Failure): Promise<Failure> {
  let best = first;
  let spent = 0;
  const stillFails = async (change: Partial<Plan>, variants: number = VARIANTS): Promise<boolean> => {
    for (let offset = 0; offset < variants && spent < BUDGET; offset++) {
      const plan = { ...best.plan, ...change, variant: best.plan.variant + offset };
      const run = new Run(app, settings, plan);
      const violation = await run.play();
      spent += run.world.storeCalls;
      if (violation?.rule !== first.violation.rule) continue;
      best = { plan, run, violation };
      return true;
    }
    return false;
  };
  const fewer = async (list: "kinds" | "actions"): Promise<void> => {
    for (let size = best.plan[list].length; size >= 1; size = size === 1 ? 0 : Math.ceil(size / 2)) {
      for (let end = best.plan[list].length; end > 0; end -= size) {
        const start = Math.max(0, end - size);
        await stillFails({ [list]: best.plan[list].toSpliced(start, end - start) });
      }
    }
  };
  await stillFails({ kinds: first.plan.kinds.filter((kind) => first.run.world.faults.counts[kind] > 0) }, 1);
  for (let before: Failure | undefined; before !== best && spent < BUDGET; ) {
    before = best;
    await fewer("kinds");
    await fewer("actions");
  }
  spent = 0;
  for (let least = 0; least < faultsIn(best.run); ) {
    const most = Math.floor((least + faultsIn(best.run)) / 2);
    if (!(await stillFails({ most }, 1))) least = most + 1;
  }
  return best;
}
