import { defineCommand, defineEvent, defineIntegration } from "varve";
import * as z from "zod";
import { id } from "./account.ts";

export const NotifyOwner = defineCommand("NotifyOwner", z.object({ accountId: id, text: z.string() }));
export const OwnerNotified = defineEvent("OwnerNotified", z.object({ channel: z.enum(["webhook", "console"]) }));

/** Posts each notification to NOTIFY_URL. Where that is not set, it prints them. */
export const notifier = defineIntegration({
  name: "notifier",
  commands: [NotifyOwner],
  events: [OwnerNotified],
  id: (command) => command.accountId,
  timeLimit: "10s",
  handle: {
    NotifyOwner: async (notification, { idempotencyKey, signal }) => {
      const url = process.env.NOTIFY_URL;
      if (!url) {
        console.error(`To the owner of ${JSON.stringify(notification.accountId)}: ${notification.text}`);
        return [OwnerNotified({ channel: "console" })];
      }
      const headers = { "content-type": "application/json", "idempotency-key": idempotencyKey };
      const response = await fetch(url, { method: "POST", headers, body: JSON.stringify(notification), signal });
      if (!response.ok) throw new Error(`The webhook answered ${response.status}.`);
      return [OwnerNotified({ channel: "webhook" })];
    },
  },
});
