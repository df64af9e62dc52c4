// Imports some recordings, trains a method of its own on them, and asks the policy for an action.
//   npx tsx robust-cloning.ts RECORDINGS WORKSPACE
import {
  type Algorithm,
  classifySteps,
  type Dataset,
  defineMethod,
  gather,
  importData,
  minimise,
  type NumberArray,
  openWorkspace,
  perceptron,
  registerMethod,
  setting,
  tf,
  type Trainable,
  trainable,
  WeightedRows,
  z,
} from "reins";

const isDemonstrated = (data: Dataset): boolean[] => classifySteps(data, 0).map((step) => step === "demo");

// Cloning with an absolute error, which a few slips of the operator's hand do not pull aside.
registerMethod(
  defineMethod({
    name: "robust-bc",
    summary: "Clones the demos with an absolute error",
    needs: ["demos"],
    settings: z.strictObject({
      updatesPerTick: setting.updatesPerTick.default(4),
      warmupUpdates: setting.warmupUpdates.default(1000),
      learningRate: setting.learningRate.default(1e-3),
    }),
    lacks: (data) => (isDemonstrated(data).includes(true) ? undefined : "robust-bc needs demos."),
    build(data, settings): Algorithm<Trainable, Record<"observation" | "action", NumberArray>> {
      const { observationSize: inputs, actionSize: outputs } = data;
      const network = perceptron({ inputs, outputs, width: 64, depth: 2, layerNorm: true });
      const demos = data.derived(() => new WeightedRows(Float64Array.from(isDemonstrated(data), Number)));
      return {
        initialState: (random) => trainable(network.initialWeights(random)),
        sample(random) {
          const rows = demos().draw(random, 128);
          return { observation: data.observationsAt(rows), action: gather(data.actions, rows, outputs) };
        },
        update(before, { observation, action }) {
          const [state, metrics] = minimise(before, settings, (weights) => ({
            loss: tf.abs(network.apply(weights, observation).sub(action)).mean(),
          }));
          return { state, metrics };
        },
        policy: ({ weights }, observation) => ({ action: network.apply(weights, observation) }),
      };
    },
  }),
);

const [recordings = "recordings", folder = "workspace"] = process.argv.slice(2);
const { episodes, steps } = await importData(recordings, { workspace: folder, mark: "good" });
console.log(`Imported ${episodes} episodes of ${steps} steps.`);

const workspace = await openWorkspace(folder);
const card = await workspace.train({ method: "robust-bc", steps: 2000, seed: 1 });

const policy = await workspace.loadPolicy(card.id);
const [first] = await workspace.episodes();
const [step] = (await workspace.readEpisode(first!.id)).steps;
console.log(JSON.stringify({ policy: card.id, recorded: step!.action, answered: await policy.act(step!.observation) }));
await policy.close();
