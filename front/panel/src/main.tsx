import { render } from "preact";
import { App } from "./App";
import { Jogger } from "./jogger";
import { Link } from "./link";

const link = new Link({ origin: location.origin, token: new URLSearchParams(location.search).get("token") ?? "" });
render(<App link={link} jogger={new Jogger(link)} />, document.body.appendChild(document.createElement("div")));
