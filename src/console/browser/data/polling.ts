const SOONEST = 1500;
const LATEST = 20_000;

/**
 * Calls `look` again and again, until the function that this returns is called. On a deployed stack each look costs
 * money, so the pauses grow while `look` says that nothing is new, and none is made while the tab is hidden.
 */
export function poll(look: () => Promise<boolean>): () => void {
  let pause = SOONEST;
  let [stopped, looking] = [false, false];
  let timer = setTimeout(turn, pause);

  async function turn(): Promise<void> {
    clearTimeout(timer);
    if (looking || document.hidden) return;
    looking = true;
    pause = (await look()) ? SOONEST : Math.min(pause * 1.5, LATEST);
    looking = false;
    if (!stopped) timer = setTimeout(turn, pause);
  }

  document.addEventListener("visibilitychange", turn);
  return () => {
    stopped = true;
    clearTimeout(timer);
    document.removeEventListener("visibilitychange", turn);
  };
}
