import { byId, fetched, say } from "./common.js";
import { Overview } from "./overview.js";
import { SequencePage } from "./sequence.js";

window.addEventListener("unhandledrejection", (event) => say("error", event.reason.message));

const data = await fetched("api/rows");
document.title = `${data.title} · vidqoe`;
const overview = new Overview(data);
const sequence = new SequencePage(data);

async function route() {
  const id = decodeURIComponent(location.hash.slice(1));
  say("error", "");
  byId("overview").hidden = Boolean(id);
  byId("sequence").hidden = !id;
  sequence.close();
  await (id ? sequence.open(id) : overview.draw());
}

window.addEventListener("hashchange", route);
await route();
