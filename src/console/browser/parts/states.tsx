import type { ComponentChildren, VNode } from "preact";
import type { Problem } from "../data/api.ts";
import type { Reading } from "../data/use-read.ts";
import { Icon, type IconName } from "./icon.tsx";

const TITLES: Readonly<Record<string, string>> = {
  unreachable: "The console cannot reach its server",
  "stream-deleted": "This stream has been deleted",
  "instance-not-found": "There is no such instance",
  "unknown-name": "The app has nothing of that name",
  "invalid-input": "That is not valid",
  "unreadable-record": "A stored record cannot be read",
  "handler-failed": "A handler failed",
};

interface EmptyProps {
  readonly icon: IconName;
  readonly title: string;
  readonly children?: ComponentChildren;
}

export function Empty({ icon, title, children }: EmptyProps): VNode {
  return (
    <div class="card empty">
      <Icon name={icon} />
      <h2>{title}</h2>
      {children && <p>{children}</p>}
    </div>
  );
}

export function FeedOff({ needs }: { readonly needs: string }): VNode {
  return (
    <Empty icon="feed" title="The feed is switched off">
      {needs} needs the feed, and this app has <code>feed: false</code>. You can still open any instance by its id.
    </Empty>
  );
}

export function Failure({ problem, retry }: { readonly problem: Problem; readonly retry?: () => void }): VNode {
  return (
    <div class="notice bad" role="alert">
      <Icon name="parked" />
      <div>
        <strong>{TITLES[problem.code] ?? "That did not work"}</strong>
        <p>{problem.detail}</p>
      </div>
      {retry && (
        <button type="button" onClick={retry}>
          Try again
        </button>
      )}
    </div>
  );
}

interface LoadedProps<T> {
  readonly from: Reading<T>;
  readonly children: (data: T) => ComponentChildren;
}

/** Shows that a reading is under way, or why it failed, and what it has read. */
export function Loaded<T>({ from: { data, problem, loading, reload }, children }: LoadedProps<T>): VNode {
  return (
    <div class="stack" aria-busy={loading}>
      {problem && <Failure problem={problem} retry={reload} />}
      {data !== undefined && children(data)}
      {data === undefined && !problem && (
        <div class="card skeleton" role="status" aria-label="Loading">
          <span />
          <span />
          <span />
        </div>
      )}
    </div>
  );
}

export function Refresh({ of }: { readonly of: Pick<Reading<unknown>, "reload"> }): VNode {
  return (
    <button type="button" onClick={of.reload}>
      Refresh
    </button>
  );
}
