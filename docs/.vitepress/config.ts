import { defineConfig, type DefaultTheme } from "vitepress";

const section = (text: string, pages: Record<string, string>): DefaultTheme.SidebarItem => ({
  text,
  items: Object.entries(pages).map(([page, title]) => ({ text: title, link: `/${page}` })),
});

export default defineConfig({
  title: "Reins",
  description: "Teach a robot by correcting it.",
  outDir: "../dist-manual",
  // The pages are also read as plain files, where these are no markup.
  markdown: {
    html: false,
    attrs: { disable: true },
    // As on GitHub, so that one link serves both.
    anchor: {
      slugify: (title) =>
        title
          .toLowerCase()
          .replace(/[^\p{L}\p{N} _-]/gu, "")
          .replaceAll(" ", "-"),
    },
  },
  themeConfig: {
    search: { provider: "local" },
    sidebar: [
      section("Start", {
        index: "Installing",
        "tutorials/ros2-arm": "From a ROS 2 arm to a deployed policy",
        "tutorials/lerobot-policy": "Correcting a LeRobot policy",
        troubleshooting: "Troubleshooting",
        glossary: "Glossary",
      }),
      section("Teach", {
        workspaces: "Workspaces",
        operating: "Operating",
        reviewing: "Reviewing and comparing",
        training: "Training from the logs",
        trials: "Blind trials",
        practice: "Practice",
        safety: "Safety",
      }),
      section("Connect and deploy", {
        connecting: "Connecting a robot",
        "task-file": "The task file",
        ros: "ROS",
        "lerobot-robots": "Arms without ROS",
        cameras: "Cameras",
        simulator: "The simulator",
        "other-simulators": "Other simulators",
        deploying: "Deploying",
      }),
      section("Retrain", {
        importing: "Importing and exporting data",
        "importing-policies": "Correcting a policy that you have",
        "policy-servers": "Policy servers",
        chunked: "Chunked policies",
        scaling: "Beyond one computer",
        benchmarks: "Benchmarks",
      }),
      section("Methods", {
        methods: "Which method, when",
        ...Object.fromEntries(
          ["blend", "dagger", "rlif", "rlpd", "rank-game", "contradice"].map((name) => [`methods/${name}`, name]),
        ),
        "methods/offline": "The offline methods",
        "methods/practice": "The methods for practice",
      }),
      section("Reference", {
        cli: "The command line",
        library: "The library",
        socket: "The socket",
        formats: "Files and formats",
      }),
      section("Develop", {
        contributing: "Contributing",
        architecture: "Architecture",
        engine: "The engine",
        departures: "Departures from the papers",
        desktop: "The desktop app",
      }),
    ],
  },
});
