import { pythonFor } from "../../scripts/python.js";

/** Two files run at once, and must not both install the Python that they share. */
export function setup(): void {
  pythonFor("interop");
  if (process.env.REINS_TEST_LEROBOT) pythonFor("lerobot");
}
