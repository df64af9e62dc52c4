/** What each part may import besides itself and protocol/. docs/architecture.md explains the parts. */
const server = [
  ...["robot", "policy", "control", "workspace", "engine", "learning", "training", "jobs", "review", "deploy"],
  ...["session", "rehearsal", "remote", "formats", "trials", "rpc", "foreign"],
];
const mayImport = {
  protocol: [],
  rpc: [],
  workspace: ["engine"],
  engine: [],
  robot: ["rpc"],
  learning: ["engine"],
  policy: ["engine", "vision", "rpc"],
  foreign: ["policy", "engine", "vision", "workspace"],
  vision: ["robot", "engine", "workspace", "rpc"],
  control: ["robot", "policy", "workspace"],
  formats: ["robot", "workspace", "vision", "rpc"],
  review: ["robot", "engine", "vision", "workspace", "rpc"],
  training: ["learning", "foreign", "policy", "engine", "vision", "review", "workspace", "rpc"],
  jobs: ["training", "workspace"],
  remote: ["training", "workspace", "rpc"],
  deploy: ["control", "robot", "policy", "vision", "workspace", "engine"],
  trials: ["control", "workspace"],
  session: ["trials", "control", "robot", "policy", "training", "remote", "review", "deploy", "workspace", "rpc"],
  rehearsal: ["control", "robot", "training", "session", "review", "deploy", "workspace"],
  sweep: ["formats", "workspace"],
  api: server,
  cli: [...server, "api", "sweep", "sim"],
  library: server,
  sim: [],
  renderer: [],
  electron: [],
};

const topLevel = ["protocol", "sim", "renderer", "electron"];
const folder = (part) => (topLevel.includes(part) ? `^${part}/` : `^policy-server/${part}/`);
const tests = "\\.test\\.ts$";

export default {
  forbidden: [
    ...Object.entries(mayImport).map(([part, others]) => ({
      name: `${part}-imports`,
      severity: "error",
      from: { path: folder(part), pathNot: tests },
      to: {
        path: `^(policy-server|test|bench|${topLevel.join("|")})/`,
        pathNot: [part, "protocol", ...others].map(folder),
      },
    })),
    {
      name: "learning-does-no-io",
      severity: "error",
      from: { path: folder("learning"), pathNot: tests },
      to: { dependencyTypes: ["core"] },
    },
    {
      name: "learning-layers",
      severity: "error",
      from: { path: `${folder("learning")}(data|models)/`, pathNot: tests },
      to: { path: `${folder("learning")}(methods|offline|practice|fixtures)/` },
    },
    {
      name: "review-opens-no-link",
      severity: "error",
      from: { path: folder("review"), pathNot: tests },
      to: { path: `${folder("robot")}(robot|link|connection|checkup|survey)\\.ts$` },
    },
    { name: "no-cycles", severity: "error", from: {}, to: { circular: true } },
  ],
  options: { doNotFollow: { path: "node_modules|^dist/" }, tsPreCompilationDeps: true },
};
