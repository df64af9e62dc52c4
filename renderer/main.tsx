import "./session/no-eval.ts";
import "@fontsource-variable/inter/wght.css";
import "./styles/base.css";
import "./styles/shell.css";
import "./styles/stage.css";
import "./styles/panels.css";
import { createRoot } from "react-dom/client";
import { listenToControls } from "./input/controls.ts";
import { feedScene } from "./scene/feed.ts";
import { openSession } from "./session/session.ts";
import { App } from "./shell/App.tsx";

listenToControls();
feedScene();
openSession();
createRoot(document.getElementById("root") ?? document.body).render(<App />);
