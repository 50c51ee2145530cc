import type { ComponentChildren, VNode } from "preact";
import { currentAddress, linkHere } from "../data/address.ts";

/** A table. At narrow widths each row becomes a block of its own. */
export function Table(props: { readonly columns: readonly string[]; readonly children: ComponentChildren }): VNode {
  return (
    <div class="card table">
      <table>
        <thead>
          <tr>
            {props.columns.map((column) => (
              <th key={column} scope="col">
                {column}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>{props.children}</tbody>
      </table>
    </div>
  );
}

export function Pager({ next }: { readonly next: string | null }): VNode | null {
  const { cursor } = currentAddress().query;
  if (!cursor && !next) return null;
  return (
    <nav class="actions" aria-label="Pages">
      {cursor && (
        <a class="button" href={linkHere({})}>
          First page
        </a>
      )}
      {next && (
        <a class="button" href={linkHere({ cursor: next })}>
          Next page
        </a>
      )}
    </nav>
  );
}

interface TabsProps {
  readonly label: string;
  readonly names: readonly string[];
  readonly current: string;
  readonly link: (name: string) => string;
}

export function Tabs({ label, names, current, link }: TabsProps): VNode {
  return (
    <nav class="tabs" aria-label={label}>
      {names.map((name) => (
        <a key={name} href={link(name)} aria-current={name === current}>
          {name}
        </a>
      ))}
    </nav>
  );
}
