import type { ComponentChildren, VNode } from "preact";
import { useEffect } from "preact/hooks";
import type { Outline, Query } from "../../contract.ts";

export interface PageProps {
  readonly app: Outline;
  readonly query: Query;
}

interface Props {
  readonly title: string;
  readonly about?: ComponentChildren;
  readonly actions?: ComponentChildren;
  readonly children: ComponentChildren;
}

export function Page({ title, about, actions, children }: Props): VNode {
  useEffect(() => {
    document.title = `${title} · Varve`;
  }, [title]);
  return (
    <>
      <header class="page-head">
        <div>
          <h1>{title}</h1>
          {about && <p class="about">{about}</p>}
        </div>
        {actions && <div class="actions">{actions}</div>}
      </header>
      {children}
    </>
  );
}

/** A word that is coloured by what it stands for: a kind of handler or message, or a status. */
export function Tag({ tone, children }: { readonly tone: string; readonly children?: ComponentChildren }): VNode {
  return <span class={`tag ${tone}`}>{children ?? tone}</span>;
}
