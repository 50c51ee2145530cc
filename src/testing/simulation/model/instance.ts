import type { Message } from "../../../definitions/message.ts";
import type { Process } from "../../../definitions/process.ts";
import { acceptPayload } from "../../../definitions/schemas/payload.ts";
import { milliseconds } from "../../../values/duration.ts";
import type { Call } from "../world.ts";

export type Reacted = Extract<Call, { readonly kind: "react" }>;

/** A process instance as the documentation describes one, in plain memory. */
export class Instance {
  readonly process: Process;
  readonly id: string;
  state: unknown;
  ended = false;
  /** Issued and not yet finished, oldest first. */
  commands: Message<"command">[] = [];
  /** By key. `task` is filled in when the store is seen to have one for it. */
  readonly timeouts = new Map<string, { readonly due: number; task?: string }>();

  constructor(process: Process, id: string) {
    this.process = process;
    this.id = id;
    this.state = process.initial;
  }

  get name(): string {
    return `${this.process.name}/${this.id}`;
  }

  /** Whether it takes an event of this type, which may begin it anew. */
  admits(type: string): boolean {
    if (this.ended && this.process.beginsAnew.some((event) => event.type === type)) {
      this.ended = false;
      this.state = this.process.initial;
    }
    return !this.ended;
  }

  apply({ outcome, now }: Reacted): void {
    const { state, commands = [], schedule = [], cancel = [], end = false, queued } = outcome;
    const { schema } = this.process;
    if (state !== undefined) this.state = schema ? acceptPayload(schema, state, "The state").data : state;
    this.commands = [...(queued === "discard" ? [] : this.commands), ...commands];
    for (const key of cancel) this.timeouts.delete(typeof key === "string" ? key : key.type);
    for (const entry of schedule) {
      const due = "at" in entry ? Math.max(entry.at.getTime(), 0) : now + milliseconds(entry.after);
      this.timeouts.set(entry.key ?? entry.timeout.type, { due });
    }
    this.ended ||= end;
    if (this.ended) this.timeouts.clear();
  }
}
