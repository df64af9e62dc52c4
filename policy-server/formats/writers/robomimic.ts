/** robomimic's HDF5 layout, with who drove and the marks beside its own arrays. */
import { File, type Group, ready } from "h5wasm/node";
import { rewardAfter } from "../../../protocol/episode.ts";
import { operatorOf } from "../../../protocol/operators.ts";
import { decodeFrame } from "../../vision/images.ts";
import { humanCodes, markCodes, type Outgoing, picturesOf, type Shipment, type Writer } from "./outgoing.ts";

/** robomimic's number for a Gym environment, which is the one that asks least of the data. */
const GYM_TYPE = 2;

export const writeRobomimic: Writer = async (path, shipment) => {
  (await ready).activate_throwing_error_handler();
  const { task, taskText, episodes } = shipment;
  const file = new File(path, "w");
  try {
    const data = file.create_group("data");
    const environment = { env_name: task.name, type: GYM_TYPE, env_kwargs: { control_freq: task.rate } };
    data.create_attribute("env_args", JSON.stringify(environment));
    data.create_attribute("reins_task", taskText);
    const marked = { good: [] as string[], bad: [] as string[] };
    let [count, total] = [0, 0];
    for await (const episode of episodes) {
      const name = `demo_${count++}`;
      await writeDemo(data.create_group(name), episode, shipment);
      if (episode.verdict.mark) marked[episode.verdict.mark].push(name);
      total += episode.steps.length;
    }
    data.create_attribute("total", total, [], "<i");
    // robomimic's filter keys.
    const mask = file.create_group("mask");
    for (const [name, demos] of Object.entries(marked))
      if (demos.length > 0)
        mask.create_dataset({
          name,
          data: demos,
          dtype: `S${Math.max(...demos.slice(-1).map(({ length }) => length))}`,
        });
  } finally {
    file.close();
  }
};

async function writeDemo(demo: Group, episode: Outgoing, { hasActions, hasRewards, cameras }: Shipment): Promise<void> {
  const { header, steps, end, outcome } = episode;
  const table = (group: Group, name: string, rows: readonly (readonly number[])[]): void =>
    void group.create_dataset({ name, data: Float64Array.from(rows.flat()), shape: [rows.length, rows[0]!.length] });
  const observations = steps.map(({ observation }) => observation);
  const seen = demo.create_group("obs");
  table(seen, "state", observations);
  table(demo.create_group("next_obs"), "state", [...observations.slice(1), end.observation ?? observations.at(-1)!]);
  if (hasActions)
    table(
      demo,
      "actions",
      steps.map(({ action }) => action),
    );
  const columns = {
    rewards: Float64Array.from(steps, (_, step) => rewardAfter(episode, step) ?? 0),
    dones: Int32Array.from(steps, (_, step) => Number(step === steps.length - 1)),
    time: Float64Array.from(steps, ({ time }) => time),
    human: Int8Array.from(humanCodes(episode)),
    marks: Int8Array.from(markCodes(episode)),
  };
  for (const [name, data] of Object.entries(columns)) demo.create_dataset({ name, data });
  demo.create_attribute("num_samples", steps.length, [], "<i");
  demo.create_attribute("id", header.id);
  demo.create_attribute("operator", operatorOf(header));
  if (header.instruction) demo.create_attribute("instruction", header.instruction);
  demo.create_attribute("outcome", outcome);
  // robomimic needs both, so these say when they are only fillers.
  if (!end.observation) demo.create_attribute("last_observation", "repeated");
  if (!hasRewards) demo.create_attribute("rewards", "none");

  for (const camera of cameras) {
    const { width, height } = await decodeFrame(episode.frames[camera]![0]!);
    const picture = [height, width, 3];
    const layout = { shape: [0, ...picture], maxshape: [null, ...picture], chunks: [1, ...picture], compression: 1 };
    const pictures = seen.create_dataset({ name: `${camera}_image`, data: new Uint8Array(), dtype: "<B", ...layout });
    pictures.resize([steps.length, ...picture]);
    let step = 0;
    for await (const rgb of picturesOf(episode, camera, { width, height })) pictures.write_slice([[step, ++step]], rgb);
  }
}
