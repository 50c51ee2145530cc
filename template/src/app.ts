import { defineApp } from "varve";
import { availability } from "./availability.ts";
import { BookSeats, ScheduleShow, show } from "./show.ts";

export default defineApp({
  name: "tickets",
  handlers: [show, availability],
  // HTTP can reach only what is listed here.
  expose: [ScheduleShow, BookSeats, show, availability],
});
