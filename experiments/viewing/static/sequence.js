// One sequence: the two videos, the timeline under them, and why a frame was bad.
import { byId, element, fetched, inWords, say } from "./common.js";
import { drawTimeline, highlight, moveCursor } from "./timeline.js";

const HINT = "Click a dip in the quality, a frame or a packet, to see what caused it.";

export class SequencePage {
  constructor(data) {
    this.data = data;
    this.video = byId("video");
    byId("play").onclick = () => (this.video.paused ? this.video.play() : this.video.pause());
    byId("back").onclick = () => this.explain(`frames/${Math.max(this.frame - 1, 0)}`);
    byId("forth").onclick = () => this.explain(`frames/${Math.min(this.frame + 1, this.last)}`);
    byId("position").oninput = (event) => this.seek(Number(event.target.value));
    this.video.onplay = this.video.onpause = () => {
      byId("play").textContent = this.video.paused ? "Play" : "Pause";
      this.follow();
    };
    this.video.onloadeddata = () => this.seek(this.frame);
    this.video.onerror = () => this.path && say("error", "The video could not be made or played.");
    window.addEventListener("resize", () => setTimeout(() => this.path && this.about && this.mark(), 200));
  }

  close() {
    this.path = this.about = null;
    this.video.removeAttribute("src");
    this.video.load();
    Plotly.purge("timeline");
    byId("player").hidden = byId("cursor").hidden = true;
    byId("play").textContent = "Play";
    say("notes", "");
  }

  async open(id) {
    const { columns, labels, settings, measures } = this.data;
    const row = columns.id.indexOf(id);
    if (row < 0) throw new Error(`There is no sequence ${id}.`);
    const listed = (names) => names.map((name) => `${labels[name]}: ${inWords(columns[name][row])}`);
    byId("name").textContent = `${columns.clip?.[row] ?? ""} over ${columns.link?.[row] ?? ""}`;
    byId("figures").textContent = [...listed([...settings, ...measures]), id].join(" · ");
    this.tell(["Simulating it again…"]);
    const path = (this.path = `api/sequences/${encodeURIComponent(id)}`);
    const about = await fetched(path);
    if (path !== this.path) return; // Another was opened meanwhile.
    Object.assign(this, { about, frame: 0, last: (about.timeline.frames?.display.length ?? 1) - 1 });
    say("notes", about.notes.join(" "));
    this.tell(about.timeline.packets ? [HINT] : ["Its packets are not known."]);
    if (about.left) {
      byId("left").textContent = about.left;
      byId("position").max = this.last;
      byId("player").hidden = false;
      this.video.src = `${path}/pair.mp4`;
    }
    if (about.timeline.packets) await drawTimeline(about, (what) => this.explain(what));
    this.mark();
  }

  tell(sentences) {
    byId("why").replaceChildren(...sentences.map((sentence) => element("p", sentence)));
  }

  async explain(what) {
    const asked = (this.asked = `${this.path}/${what}`);
    const found = await fetched(asked);
    if (asked !== this.asked || !this.about) return;
    this.tell(found.sentences);
    if (found.frame !== undefined) this.seek(found.frame);
    await highlight(found.from_s, found.to_s);
  }

  seek(frame) {
    this.frame = frame;
    this.video.pause();
    if (this.video.readyState) this.video.currentTime = (frame + 0.5) / this.about.fps;
    this.mark();
  }

  follow() {
    if (!this.about) return;
    this.frame = Math.min(Math.floor(this.video.currentTime * this.about.fps + 1e-3), this.last);
    this.mark();
    if (!this.video.paused) requestAnimationFrame(() => this.follow());
  }

  mark() {
    const frames = this.about.timeline.frames;
    if (!frames) return;
    byId("position").value = this.frame;
    const state = frames.state[this.frame];
    byId("frame").textContent = this.video.readyState ? `Frame ${this.frame} (${frames.type[this.frame]}), ${state}` : "Making the video…";
    moveCursor(this.frame / this.about.fps);
  }
}
