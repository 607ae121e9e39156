import type { ToWorker } from "../messages";
import { View } from "./view";

let view: View | undefined;

onmessage = ({ data }: MessageEvent<ToWorker>) => {
  switch (data.type) {
    case "begin":
      view = new View(data.canvas, data.server, data.machine, (message) => postMessage(message));
      break;
    case "size":
      view?.stage.resize(data.width, data.height, data.ratio);
      view?.redraw();
      break;
    case "wish":
      view?.follow(data.wish);
      break;
    case "click":
      view?.click(data.x, data.y, data.reach);
      break;
    default:
      view?.move(data);
  }
};
