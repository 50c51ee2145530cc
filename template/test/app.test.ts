import { scenario, testApp } from "varve/testing";
import { expect, test } from "vitest";
import app from "../src/app.ts";
import { availability } from "../src/availability.ts";
import { BookSeats, ScheduleShow, SeatsBooked, ShowScheduled, show } from "../src/show.ts";

const nearlyFull = scenario(show).given(ShowScheduled({ seats: 10 }), SeatsBooked({ seats: 8 }));

test("the last seats can be booked", async () => {
  await nearlyFull.when(BookSeats({ showId: "gala", seats: 2 })).expect({ events: [SeatsBooked({ seats: 2 })] });
});

test("a show is never oversold", async () => {
  await nearlyFull.when(BookSeats({ showId: "gala", seats: 3 })).expect({ rejection: "sold-out" });
});

test("a booking lowers the show's availability", async () => {
  const tickets = testApp(app);
  await tickets.dispatch(ScheduleShow({ showId: "gala", seats: 10 }));
  await tickets.dispatch(BookSeats({ showId: "gala", seats: 3 }));
  await tickets.settle();
  expect(await tickets.view(availability).get("gala")).toEqual({ free: 7 });
});
