import type { Item } from "../../ports/store.ts";
import {
  type Commit,
  firstVersionOf,
  isCommit,
  lastVersion,
  type Stream,
  streamOf,
  unpackCommit,
} from "../../records/commit.ts";

/** Word that a stream has reached a version. It may be late, repeated or out of order. The commit saves a read. */
export interface Notice {
  readonly stream: Stream;
  readonly version: number;
  readonly commit?: Commit | undefined;
  /** The commits that lead up to it, as they are stored. */
  readonly before?: readonly Item[];
}

function noticeOf(item: Item): Notice {
  const stream = streamOf(item.pk);
  try {
    const commit = unpackCommit(item, stream);
    return { stream, version: lastVersion(commit), commit };
  } catch {
    // The step will read the commit itself and fail on it there, which holds up this stream and no other.
    return { stream, version: firstVersionOf(item) };
  }
}

/** The notices for the commits among items of the events table. */
export function noticesOf(items: readonly Item[]): Notice[] {
  return items.filter(isCommit).map(noticeOf);
}

/** Like `noticesOf`, with one notice for each rising run of a stream's commits. Thousands are slow to keep unpacked. */
export function noticesOfRuns(items: readonly Item[]): Notice[] {
  const commits = items.filter(isCommit);
  const notices: Notice[] = [];
  for (let start = 0, end = 0; end < commits.length; end++) {
    const [last, next] = [commits[end] as Item, commits[end + 1]];
    if (last.pk === next?.pk && last.sk < next.sk) continue;
    notices.push({ ...noticeOf(last), before: commits.slice(start, end) });
    start = end + 1;
  }
  return notices;
}

/** How many events come with a notice. */
export function eventsIn({ version, commit, before: [first] = [] }: Notice): number {
  return first ? version - firstVersionOf(first) + 1 : (commit?.events.length ?? 0);
}
