/** The entry point of the cameras' process. */
import { serveParent } from "../rpc/serve-parent.ts";
import { CameraFeed } from "./camera-feed.ts";

serveParent((_, tell) => new CameraFeed(tell));
