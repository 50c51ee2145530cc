import type { VNode } from "preact";
import { linkTo } from "../data/address.ts";
import { useRead } from "../data/use-read.ts";
import { Pager, Tabs } from "../parts/listing.tsx";
import { Page, type PageProps } from "../parts/page.tsx";
import { QueryForm, TextField } from "../parts/query-form.tsx";
import { Empty, FeedOff, Loaded } from "../parts/states.tsx";

function Ids({ handler, cursor }: { readonly handler: string; readonly cursor: string | undefined }): VNode {
  return (
    <Loaded from={useRead("ids", { handler, cursor })}>
      {({ items, next }) => (
        <>
          {items.length === 0 ? (
            <Empty icon="instances" title="No instances yet">
              An instance begins with its first event. <a href={linkTo("send")}>Send a command</a> to make one.
            </Empty>
          ) : (
            <ul class="tiles">
              {items.map((id) => (
                <li key={id}>
                  <a class="card mono" href={linkTo("history", { handler, id })}>
                    {id}
                  </a>
                </li>
              ))}
            </ul>
          )}
          <Pager next={next} />
        </>
      )}
    </Loaded>
  );
}

export function InstancesPage({ app, query }: PageProps): VNode {
  const producers = app.handlers.filter(({ kind }) => kind === "aggregate" || kind === "integration");
  const handler = query.handler ?? producers[0]?.name;
  const isIntegration = producers.some(({ name, kind }) => name === handler && kind === "integration");
  return (
    <Page title="Instances" about="Each instance is one stream of events. They are listed in order of creation.">
      {handler === undefined ? (
        <Empty icon="instances" title="This app has no aggregates" />
      ) : (
        <>
          <Tabs
            label="Aggregates and integrations"
            names={producers.map(({ name }) => name)}
            current={handler}
            link={(name) => linkTo("instances", { handler: name })}
          />
          <QueryForm label="Open an instance" link={({ id }) => linkTo("history", { handler, id })}>
            <TextField label="Instance id" name="id" value="" required />
            <button type="submit">Open</button>
          </QueryForm>
          {!app.feed && <FeedOff needs="Listing ids" />}
          {app.feed && !isIntegration && <Ids key={handler} handler={handler} cursor={query.cursor} />}
          {app.feed && isIntegration && (
            <Empty icon="instances" title="An integration's streams are not listed">
              Open one by its id, or <a href={linkTo("feed", { aggregate: handler })}>see its events in the feed</a>.
            </Empty>
          )}
        </>
      )}
    </Page>
  );
}
