import type { Item } from "../../ports/store.ts";
import {
  type Commit,
  firstVersionOf,
  isCommit,
  lastVersion,
  type Stream,
  streamKey,
  streamOf,
  unpackCommit,
} from "../../records/commit.ts";
import { baseSlot } from "../../records/snapshot.ts";
import type { Core } from "../core.ts";
import { readRecord } from "../storage/reading.ts";
import { commitPages, gapIn } from "../streams/commits.ts";

/** Word that a stream has reached a version. It may be late, repeated or out of order. The commit saves a read. */
export interface Notice {
  readonly stream: Stream;
  readonly version: number;
  readonly commit?: Commit | undefined;
  /** The commits that lead up to it, as they are stored. */
  readonly before?: readonly Item[];
}

/** The notices for the commits among items of the events table. */
export function noticesOf(items: readonly Item[]): Notice[] {
  let last: { readonly pk: string; readonly stream: Stream } | undefined;
  return items.filter(isCommit).map((item) => {
    if (last?.pk !== item.pk) last = { pk: item.pk, stream: streamOf(item.pk) };
    try {
      const commit = unpackCommit(item, last.stream);
      return { stream: last.stream, version: lastVersion(commit), commit };
    } catch {
      // The step will read the commit itself and fail on it there, which holds up this stream and no other.
      return { stream: last.stream, version: firstVersionOf(item) };
    }
  });
}

/** Like `noticesOf`, with one notice for each run of a stream's commits. Thousands are slow to keep unpacked at once. */
export function noticesOfRuns(items: readonly Item[]): Notice[] {
  const commits = items.filter(isCommit);
  const notices: Notice[] = [];
  for (let start = 0, end = 0; end < commits.length; end++) {
    const [last, next] = [commits[end] as Item, commits[end + 1]];
    if (last.pk === next?.pk) continue;
    notices.push({ ...(noticesOf([last])[0] as Notice), before: commits.slice(start, end) });
    start = end + 1;
  }
  return notices;
}

/** How many events come with a notice. */
export function eventsIn({ version, commit, before: [first] = [] }: Notice): number {
  return first ? version - firstVersionOf(first) + 1 : (commit?.events.length ?? 0);
}

/** The commits of one stream that a consumer should reach, taken from notices when it can and else from the table. */
export class Backlog {
  readonly stream: Stream;
  #through = 0;
  readonly #told = new Map<number, Commit | Item>();
  #read = new Map<number, Commit>();

  private constructor(stream: Stream) {
    this.stream = stream;
  }

  static from(notices: readonly Notice[]): Backlog[] {
    const backlogs = new Map<string, Backlog>();
    let backlog: Backlog | undefined;
    for (const { stream, version, commit, before = [] } of notices) {
      if (backlog?.stream !== stream) {
        backlog = backlogs.get(streamKey(stream)) ?? new Backlog(stream);
        backlogs.set(streamKey(stream), backlog);
      }
      backlog.#through = Math.max(backlog.#through, version);
      if (commit) backlog.#told.set(commit.version, commit);
      for (const item of before) backlog.#told.set(firstVersionOf(item), item);
    }
    return [...backlogs.values()];
  }

  /** What `after` would give, if that takes no read. */
  knownAfter(version: number): Commit | undefined {
    if (version >= this.#through) return undefined;
    const known = this.#told.get(version + 1) ?? this.#read.get(version + 1);
    return known && "body" in known ? unpackCommit(known, this.stream) : known;
  }

  /** The commit after the one that ends at `version`, or undefined when there is no need to go further. */
  async after(core: Core, version: number): Promise<Commit | undefined> {
    const known = this.knownAfter(version);
    if (known || version >= this.#through) return known;
    const { value: page = [] } = await commitPages(core.store, this.stream, version, { through: this.#through }).next();
    this.#read = new Map(page.map((commit) => [commit.version, commit]));
    const [next] = page;
    if (next?.version === version + 1) return next;
    // What is missing must have been purged, which happens only behind every consumer that existed then.
    const base = await readRecord(core.store, baseSlot(this.stream));
    if (base && base.version >= (next ? next.version - 1 : this.#through)) return next;
    throw gapIn(core.app, this.stream, version);
  }
}
