import { defineAggregate, defineCommand, defineEvent, reject } from "varve";
import * as z from "zod";

const showId = z.string().min(1).max(256);
const seats = z.int().positive();

export const ScheduleShow = defineCommand("ScheduleShow", z.object({ showId, seats }));
export const BookSeats = defineCommand("BookSeats", z.object({ showId, seats }));

export const ShowScheduled = defineEvent("ShowScheduled", z.object({ seats }));
export const SeatsBooked = defineEvent("SeatsBooked", z.object({ seats }));

/** One show's seats. Its commands take effect one after another, so it is never oversold. */
export const show = defineAggregate({
  name: "show",
  commands: [ScheduleShow, BookSeats],
  events: [ShowScheduled, SeatsBooked],
  id: (command) => command.showId,
  initial: { scheduled: false, free: 0 },
  decide: {
    ScheduleShow: ({ scheduled }, { seats }) =>
      scheduled ? reject("show-exists", "The show is already scheduled.") : [ShowScheduled({ seats })],
    BookSeats: ({ scheduled, free }, { seats }) => {
      if (!scheduled) return reject("no-such-show", "The show has not been scheduled.");
      if (seats > free) return reject("sold-out", `Seats left: ${free}.`);
      return [SeatsBooked({ seats })];
    },
  },
  evolve: {
    ShowScheduled: (_, { seats }) => ({ scheduled: true, free: seats }),
    SeatsBooked: (state, { seats }) => ({ ...state, free: state.free - seats }),
  },
});
