import type { VNode } from "preact";
import { useRead } from "../data/use-read.ts";
import { InstanceLink, TraceLink } from "../parts/links.tsx";
import { Pager, Table } from "../parts/listing.tsx";
import { Page, type PageProps, Tag } from "../parts/page.tsx";
import { Empty, Loaded, Refresh } from "../parts/states.tsx";
import { spanOf, Time } from "../parts/time.tsx";

function Due({ at }: { readonly at: string }): VNode {
  const left = Date.parse(at) - Date.now();
  return left >= 0 ? <Tag tone="timeout">in {spanOf(left)}</Tag> : <Tag tone="bad">{spanOf(-left)} overdue</Tag>;
}

export function TimeoutsPage({ query: { tenant, cursor } }: PageProps): VNode {
  const timeouts = useRead("timeouts", { cursor });
  return (
    <Page
      title="Timeouts"
      about={`What processes have scheduled, soonest first${tenant ? "" : ", across all tenants"}.`}
      actions={<Refresh of={timeouts} />}
    >
      <Loaded from={timeouts}>
        {({ items, next }) => (
          <>
            {items.length === 0 ? (
              <Empty icon="timeouts" title="No timeouts are pending">
                One is listed here from when a process schedules it until it fires or is cancelled.
              </Empty>
            ) : (
              <Table columns={["Timeout", "Process instance", "Due", "Trace"]}>
                {items.map((item) => (
                  <tr key={JSON.stringify([item.tenant, item.process, item.id, item.key])}>
                    <th scope="row">
                      {item.timeout} {item.key !== item.timeout && <bdi class="mono muted">{item.key}</bdi>}
                    </th>
                    <td>
                      <InstanceLink process={item.process} id={item.id} tenant={item.tenant} />{" "}
                      {item.tenant && <Tag tone="plain">tenant {item.tenant}</Tag>}
                    </td>
                    <td>
                      <Time at={item.scheduledFor} /> <Due at={item.scheduledFor} />
                    </td>
                    <td class="tight">
                      <TraceLink id={item.correlationId} tenant={item.tenant} />
                    </td>
                  </tr>
                ))}
              </Table>
            )}
            <Pager next={next} />
          </>
        )}
      </Loaded>
    </Page>
  );
}
