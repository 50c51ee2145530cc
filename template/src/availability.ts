import { defineProjection } from "varve";
import * as z from "zod";
import { SeatsBooked, ShowScheduled } from "./show.ts";

/** The seats left, by show. */
export const availability = defineProjection({
  name: "availability",
  events: [ShowScheduled, SeatsBooked],
  document: z.object({ free: z.int() }),
  on: {
    ShowScheduled: (view, { seats }, { id }) => view.put(id, { free: seats }),
    SeatsBooked: (view, { seats }, { id }) => view.update(id, (row) => row && { free: row.free - seats }),
  },
});
