import { expect, test } from "vitest";
import { parseCount, parseNumber, parseNumbers } from "./typed-numbers.ts";

test.each([
  ["1,5", [1.5]],
  ["−0,25", [-0.25]],
  ["0.2, 0.1", [0.2, 0.1]],
  ["0.2,0.1", [0.2, 0.1]],
  ["1,2,3", [1, 2, 3]],
  ["-1,-2", [-1, -2]],
  ["1,5; 2,5", [1.5, 2.5]],
  ["1,5, 2,5", [1.5, 2.5]],
  ["1e-3 2", [0.001, 2]],
  ["never", ["never"]],
])("%s is read as %j", (text, numbers) => expect(parseNumbers(text)).toEqual(numbers));

test("a count may have its thousands set apart, and a measure never does", () => {
  expect(["1,500", "1.500", "20 000", "1e8", "0.500", "12"].map(parseCount)).toEqual([1500, 1500, 2e4, 1e8, 0.5, 12]);
  expect(["1,500", "", "0x10", "1,2,3"].map(parseNumber)).toEqual([1.5, NaN, NaN, NaN]);
});
