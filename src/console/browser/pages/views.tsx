import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { ViewEntry } from "../../../definitions/projection.ts";
import type { Json } from "../../../values/json.ts";
import type { Query } from "../../contract.ts";
import { linkHere, linkTo } from "../data/address.ts";
import { useRead } from "../data/use-read.ts";
import { Pager, Table, Tabs } from "../parts/listing.tsx";
import { Page, type PageProps } from "../parts/page.tsx";
import { QueryForm, TextField } from "../parts/query-form.tsx";
import { Empty, Loaded, Refresh } from "../parts/states.tsx";
import { Fields, Whole } from "../parts/values.tsx";

function DocumentRow({ entry: { key, document } }: { readonly entry: ViewEntry<Json> }): VNode {
  const [open, setOpen] = useState(false);
  return (
    <tr>
      <td class="id">
        <button type="button" class="disclose mono" aria-expanded={open} onClick={() => setOpen(!open)}>
          {key}
        </button>
      </td>
      <td class="wide">{open ? <Whole value={document} /> : <Fields value={document} />}</td>
      <td class="tight">
        <a href={linkTo("find", { id: key })}>Find this id</a>
      </td>
    </tr>
  );
}

function Documents({ view, query: { prefix, cursor } }: { readonly view: string; readonly query: Query }): VNode {
  const documents = useRead("documents", { view, prefix, cursor });
  return (
    <>
      <QueryForm label="Filters" link={linkHere}>
        <TextField label="Key begins with" name="prefix" value={prefix} />
        <button type="submit">Filter</button>
        <Refresh of={documents} />
      </QueryForm>
      <Loaded from={documents}>
        {({ items, next }) => (
          <>
            {items.length === 0 ? (
              <Empty icon="views" title={prefix ? "No key begins with that" : "This view has no documents"}>
                If you expected some, see whether <a href={linkTo("consumers")}>its consumer</a> is behind.
              </Empty>
            ) : (
              <Table columns={["Key", "Document", "Related"]}>
                {items.map((entry) => (
                  <DocumentRow key={entry.key} entry={entry} />
                ))}
              </Table>
            )}
            <Pager next={next} />
          </>
        )}
      </Loaded>
    </>
  );
}

export function ViewsPage({ app, query }: PageProps): VNode {
  const view = query.view ?? app.views[0];
  return (
    <Page title="Views" about="The documents that each projection keeps, in order of key.">
      {view === undefined ? (
        <Empty icon="views" title="This app has no views">
          Make one with <code>defineProjection</code>. A projection into another database is queried there.
        </Empty>
      ) : (
        <>
          <Tabs label="Views" names={app.views} current={view} link={(name) => linkTo("views", { view: name })} />
          <Documents key={view} view={view} query={query} />
        </>
      )}
    </Page>
  );
}
