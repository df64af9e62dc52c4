/** What each part may import besides itself and protocol/. docs/architecture.md explains the parts. */
const server = [
  "robot",
  "control",
  "workspace",
  "engine",
  "learning",
  "training",
  "review",
  "deploy",
  "teaching",
  "formats",
];
const mayImport = {
  protocol: [],
  robot: ["rpc"],
  vision: ["robot", "engine", "workspace", "rpc"],
  control: ["robot", "workspace", "engine"],
  workspace: [],
  formats: ["robot", "workspace", "vision", "rpc"],
  engine: [],
  learning: ["engine"],
  rpc: [],
  training: ["learning", "engine", "vision", "review", "workspace", "rpc"],
  review: ["robot", "engine", "vision", "workspace", "rpc"],
  deploy: ["control", "robot", "workspace", "engine"],
  teaching: ["robot", "control", "training", "review", "deploy", "formats", "workspace", "rpc"],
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
    { name: "no-cycles", severity: "error", from: {}, to: { circular: true } },
  ],
  options: { doNotFollow: { path: "node_modules|^dist/" }, tsPreCompilationDeps: true },
};
