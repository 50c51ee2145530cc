import type { VNode } from "preact";
import { linkTo } from "../data/address.ts";
import { CommandForm } from "../forms/command-form.tsx";
import { Page, type PageProps } from "../parts/page.tsx";
import { Empty } from "../parts/states.tsx";

export function SendPage({ app, query }: PageProps): VNode {
  const chosen = query.command ?? app.commands[0]?.name;
  const command = app.commands.find(({ name }) => name === chosen);
  const handlers = [...new Set(app.commands.map(({ handler }) => handler))];
  const target = [app.label ? `${app.name} (${app.label})` : app.name, query.tenant && `as tenant ${query.tenant}`]
    .filter(Boolean)
    .join(", ");
  return (
    <Page title="Send a command" about={`It goes to ${target}, and its events are stored for good.`}>
      <div class="chooser">
        <nav aria-label="Commands">
          {handlers.map((handler) => (
            <div key={handler}>
              <p>{handler}</p>
              {app.commands
                .filter((each) => each.handler === handler)
                .map(({ name }) => (
                  <a key={name} href={linkTo("send", { command: name })} aria-current={name === chosen}>
                    {name}
                  </a>
                ))}
            </div>
          ))}
        </nav>
        {command ? (
          <CommandForm key={command.name} command={command} />
        ) : (
          <Empty icon="send" title={chosen ? "This app has no such command" : "This app has no commands"} />
        )}
      </div>
    </Page>
  );
}
