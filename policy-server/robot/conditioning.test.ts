import { expect, test } from "vitest";
import { Conditioner } from "./conditioning.ts";

const source = { topic: "/wrench", type: "geometry_msgs/WrenchStamped", fields: ["wrench.force.z"] };

test("a step passes the low-pass filter as 1 - exp(-2 pi f t), by the stamps, though it arrives in a burst", () => {
  const filter = new Conditioner({ ...source, low_pass: 2 });
  const values = Array.from({ length: 11 }, (_, at) => filter.next({ value: at && 1, atMs: 0, stampMs: 10 * at }));
  expect(values.at(-1)).toBeCloseTo(1 - Math.exp(-2 * Math.PI * 2 * 0.1), 9);
});

test("a tare takes off the mean of the last tenth of a second, and outlasts a lost link and a NaN", () => {
  const sensor = new Conditioner({ ...source, tare: "episode" });
  const read = (value: number, atMs: number) => sensor.next({ value, atMs, stampMs: NaN });
  expect([read(5, 0), read(8, 500), read(10, 550)]).toEqual([0, 3, 5]);
  sensor.tare();
  sensor.forget();
  expect([read(NaN, 900), read(12, 1000)]).toEqual([NaN, 3]);
});
