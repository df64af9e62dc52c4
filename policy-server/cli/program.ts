import { createRequire } from "node:module";
import { Argument, Command, Option } from "commander";
import { LOOPBACK } from "../../protocol/listening.ts";
import { MAPPED } from "../../protocol/queries.ts";
import { dataCommands } from "./specs/data.ts";
import { describe, type Spec } from "./specs/describe.ts";
import { addFeedbackCommands } from "./specs/feedback.ts";
import { flag, listOf, numberFrom } from "./options.ts";
import { practiceCommand } from "./specs/practice.ts";
import { rehearseCommand } from "./specs/rehearse.ts";
import { addSweepCommands } from "./specs/sweeps.ts";
import { trialCommand } from "./specs/trial.ts";

const learning = (): Option[] => [flag.set(), flag.device(), flag.threads()];
const guarded = (): Option[] => [flag.guard(), flag.guardToken()];
const serving = (): Option[] => [
  flag.workspace(),
  new Option("--home <folder>", "where new workspaces are made and the last one is remembered (the app's is ~/Reins)"),
  flag.task(),
  flag.robot(),
  ...guarded(),
  flag.port(0),
  flag.method(),
  flag.model(),
  ...learning(),
  flag.fresh(),
  new Option("--learner <url>", "let `reins learner` there do the training").conflicts([
    "method",
    "model",
    "set",
    "device",
    "fresh",
  ]),
  flag.learnerToken(),
  new Option("--no-starter", "leave a new simulator workspace empty, with no scripted demos or policy"),
  flag.yes().hideHelp(), // Accepted for uniformity: here nothing moves until the operator presses Start.
];

export function createProgram(): Command {
  const { version } = createRequire(import.meta.url)("#package") as { version: string };
  const program = new Command("reins").version(version).exitOverride().enablePositionalOptions().helpCommand(true);
  const add = (name: string, spec: Spec): Command => describe(program.command(name), spec);
  const data = dataCommands();

  add("serve", {
    summary: "Run the policy-server alone, and print the address to open.",
    options: serving(),
    examples: [
      "reins serve --workspace peg",
      "reins serve --workspace shelf --task shelf.yaml --robot ws://localhost:9090",
    ],
    load: async () => (await import("./commands/serve.ts")).serve,
  });
  add("sim", {
    summary: "Run the simulator alone, as a rosbridge server.",
    options: [
      flag.task().default("peg"),
      new Option("--scene <file>", "your own MJCF, instead of a built-in task"),
      new Option("--write-task <file>", "write its task file here, unless one is there"),
      flag.port(9090),
      new Option("--lockstep", "advance one tick for each command, instead of in real time"),
      flag.seed(),
    ],
    examples: ["reins sim --task peg --port 9090", "reins sim --scene arm.xml --write-task arm.yaml"],
    load: async () => (await import("./commands/sim.ts")).sim,
  });
  add("rehearse", rehearseCommand());
  add("train", {
    summary: "Retrain from a workspace's logs, and publish the policy.",
    options: [
      flag.workspace().makeOptionMandatory(),
      flag.method().makeOptionMandatory(),
      flag.model(),
      new Option("--steps <count>", "updates to make (default: as many as live training would)").argParser(
        numberFrom(0, 1e9),
      ),
      new Option("--resume", "go on from the method's newest policy"),
      new Option("--no-base", "learn a whole policy, not an editor on the imported one"),
      flag.only(),
      flag.reward(),
      flag.teacher(),
      flag.seed(),
      ...learning(),
    ],
    examples: [
      "reins train --workspace peg --method dagger",
      "reins train --workspace peg --method bc --model chunked",
      "reins train --workspace peg --method rlif --steps 20000 --set width=128",
      "reins train --workspace peg --method idrl --reward takeovers",
    ],
    load: async () => (await import("./commands/train.ts")).train,
  });
  add("practise", practiceCommand());
  add("learner", {
    summary: "Train for stations on other computers, which join with --learner.",
    options: [
      flag.workspace().makeOptionMandatory(),
      flag.learnerToken(),
      new Option("--host <address>", "the address to listen on; 0.0.0.0 is every network").default(LOOPBACK),
      flag.port(9092),
      flag.method(),
      flag.model(),
      flag.seed(),
      ...learning(),
      flag.fresh(),
    ],
    examples: ["reins learner --workspace shelf --learner-token token --host 0.0.0.0 --device cuda"],
    load: async () => (await import("./commands/learner.ts")).learner,
  });
  addSweepCommands(program);
  add("evaluate", {
    summary: "Run a policy unaided and report how often it succeeds, or estimate that from the logs.",
    options: [
      flag.workspace().makeOptionMandatory(),
      flag.policy(),
      flag.episodes().default(100),
      flag.robot(),
      flag.seed(),
      flag.yes(),
      flag.instruction(),
      new Option("--inference-ticks <count>", "score a chunked policy as if each plan took this many ticks")
        .argParser(numberFrom(0, 100))
        .conflicts("offline"),
      new Option("--offline", "estimate from the logs, with sr-dice; nothing drives").conflicts(["robot", "episodes"]),
      flag.only(),
      ...learning(),
    ],
    examples: [
      "reins evaluate --workspace peg --policy latest --episodes 100",
      "reins evaluate --workspace peg --offline",
    ],
    load: async () => (await import("./commands/drive.ts")).evaluate,
  });
  add("trial", trialCommand());
  add("map", {
    summary: "Draw where a version's data is thin, or its learned reward or value, over two observed values.",
    options: [
      flag.workspace().makeOptionMandatory(),
      flag.policy(),
      new Option("--quantity <name>", "what to draw").choices(MAPPED).default("thinness"),
      new Option("--fields <across,up>", "two observed values (default: the first two)").argParser(listOf(String)),
    ],
    examples: [
      "reins map --workspace grid",
      "reins map --workspace peg --quantity value --fields /peg_offset.vector.x,/peg_offset.vector.z",
    ],
    load: async () => (await import("./commands/map.ts")).map,
  });
  add("export", data.export);
  add("deploy", {
    summary: "Send a policy to a runner that is listening on the robot, or roll it back.",
    options: [
      flag.guard().makeOptionMandatory(),
      flag.guardToken(),
      flag.workspace(),
      flag.policy(),
      new Option("--roll-back", "go back to the version before").conflicts(["workspace", "status"]),
      new Option("--status", "only say what it runs").conflicts("workspace"),
      flag.yes(),
    ],
    examples: ["reins deploy --guard ws://robot:9091 --guard-token token --workspace shelf --policy v0012"],
    load: async () => (await import("./commands/deploy.ts")).deploy,
  });
  add("fetch", {
    summary: "Bring the episodes that a runner drove alone into a workspace. The app does this by itself.",
    options: [
      flag.workspace().makeOptionMandatory(),
      flag.guard(),
      flag.guardToken(),
      new Option("--from <folder>", "a copy of the runner's bundle, or of its episodes/").conflicts("guard"),
    ],
    examples: ["reins fetch --guard ws://robot:9091 --guard-token token --workspace shelf"],
    load: async () => (await import("./commands/fetch.ts")).fetchLog,
  });
  add("run", {
    summary: "Drive a robot from a bundle, until Ctrl-C or for a number of episodes.",
    options: [flag.robot().makeOptionMandatory(), flag.episodes(), flag.instruction(), flag.yes()],
    examples: ["reins run peg-policy --robot ws://localhost:9090 --episodes 10"],
    load: async () => (await import("./commands/drive.ts")).run,
  }).argument("<bundle>", "a folder that `reins export` made");
  add("serve-policy", {
    summary: "Answer with a policy's actions over openpi's WebSocket protocol. It moves nothing.",
    options: [
      flag.workspace(),
      flag.policy(),
      new Option("--host <address>", "the address to listen on; 0.0.0.0 is every network").default(LOOPBACK),
      flag.port(8000),
      new Option("--each-tick", "take each request as the next tick, and answer with one action instead of a plan"),
    ],
    examples: ["reins serve-policy peg-policy", "reins serve-policy --workspace peg --policy best --port 8001"],
    load: async () => (await import("./commands/serve-policy.ts")).servePolicy,
  }).argument("[bundle]", "a folder that `reins export` made");
  add("import", data.import).argument(
    "<paths...>",
    "bags, data sets, files or folders of them; or one policy, as a file, folder, huggingface.co name or address",
  );
  add("merge", data.merge).argument("<other>", "the workspace to take from; it is not changed");
  add("health", data.health);
  add("policies", data.policies);
  add("episodes", {
    summary: "List a workspace's episodes.",
    options: [flag.workspace().makeOptionMandatory()],
    examples: ["reins episodes --workspace peg --json"],
    load: async () => (await import("./commands/episodes.ts")).episodes,
  });
  add("operators", {
    summary: "Give each operator's minutes, demos and takeovers.",
    options: [flag.workspace().makeOptionMandatory()],
    examples: ["reins operators --workspace peg"],
    load: async () => (await import("./commands/operators.ts")).operators,
  });
  addFeedbackCommands(program.command("feedback").description("Give feedback on logged episodes, or list it."));
  add("detector", {
    summary: "Train a success detector from how episodes were ended and marked.",
    options: [flag.workspace().makeOptionMandatory(), flag.seed()],
    examples: ["reins detector --workspace shelf"],
    load: async () => (await import("./commands/detector.ts")).detector,
  });
  add("jobs", {
    summary: "List the training jobs that the app started, which go on after it closes.",
    options: [
      flag.workspace().makeOptionMandatory(),
      new Option("--cancel <id>", "stop a job, and keep what it has learned").conflicts("resume"),
      new Option("--resume <id>", "go on with a job that was cancelled or interrupted"),
    ],
    examples: ["reins jobs --workspace peg"],
    load: async () => (await import("./commands/jobs.ts")).jobs,
  });
  describe(program.command("run-job", { hidden: true }).argument("<id>"), {
    summary: "The process of one job. The app starts it.",
    options: [flag.workspace().makeOptionMandatory()],
    examples: [],
    load: async () => (await import("./commands/run-job.ts")).runJob,
  });
  add("methods", {
    summary: "List the learning methods, with their settings and the feedback that each needs.",
    options: [],
    examples: ["reins methods", "reins methods thor"],
    load: async () => (await import("./commands/methods.ts")).listMethods,
  }).argument("[name]", "show this one alone");
  add("doctor", {
    summary: "Check the training device and, if named, the task and the robot. It moves nothing.",
    options: [flag.device(), flag.task(), flag.robot(), ...guarded()],
    examples: ["reins doctor --device cuda", "reins doctor --task shelf.yaml --robot ws://localhost:9090"],
    load: async () => (await import("./commands/doctor.ts")).doctor,
  });
  add("setup-gpu", {
    summary: "Download what training on an NVIDIA GPU needs.",
    options: [],
    examples: ["reins setup-gpu", "reins setup-gpu tfjs-gpu"],
    load: async () => (await import("./commands/setup-gpu.ts")).setUpGpu,
  }).addArgument(new Argument("[device]", "what to install").choices(["cuda", "tfjs-gpu"]).default("cuda"));

  // Last, so that the commands above do not inherit its leniency.
  return describe(program.allowExcessArguments().usage("[options] [command]"), {
    summary: "Teach a robot by correcting it. With no command, opens the app where you left it, or on its Home screen.",
    options: [...serving(), new Option("--browser", "open a browser tab instead of a window")],
    examples: [
      "reins",
      "reins --workspace shelf --task shelf.yaml --robot ws://localhost:9090",
      "reins rehearse --help",
    ],
    load: async () => (await import("./commands/app.ts")).app,
  });
}
