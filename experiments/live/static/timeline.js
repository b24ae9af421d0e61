import { GONE, ask, element, pause, warn } from "./common.js";

const MOST_CARDS = 24;
const HALF_A_DAY_S = 43200;
const CHARTS = {
  kbps: "Bit rate (kb/s)",
  fps: "Frames a second",
  packet_loss: "Packet loss (%)",
  decode_error: "Time damaged (ms)",
  freezing: "Time frozen (ms)",
  silence: "Sound level (dBFS)",
  clipping: "Clipping (%)",
  blur: "Blur (pixels)",
  exposure: "Exposure (levels)",
  contrast: "Contrast (levels)",
  blackout: "Range of levels",
  noise: "Noise (levels)",
  blockiness: "Blockiness (lower is worse)",
  block_loss: "Lost blocks",
  slicing: "Slicing",
  flicker: "Flicker (levels)",
};
const byId = (id) => document.getElementById(id);
const short = (value) => String(Number(value.toPrecision(3)));

function clock(time_s, withDate) {
  const date = new Date(1000 * time_s);
  return withDate ? date.toLocaleString() : date.toLocaleTimeString();
}

function share(history, time_s) {
  return Math.max(0, (100 * (time_s - history.start_s)) / (history.end_s - history.start_s || 1));
}

function describe(alarm) {
  return `${clock(alarm.start_s, true)}, for ${(alarm.end_s - alarm.start_s).toFixed(1)} s; worst ${short(alarm.value)}`;
}

function row(label, body) {
  const node = element("div", "lane");
  node.append(label, body);
  return node;
}

function lane(history, label, turns, alarms) {
  const track = element("div", "track");
  for (const stretch of [...turns, ...alarms]) {
    const bar = element("div", stretch.level ?? "clear");
    const left = share(history, stretch.start_s);
    Object.assign(bar.style, { left: `${left}%`, width: `${share(history, stretch.end_s) - left}%` });
    if (stretch.alarm) bar.title = `${stretch.alarm}, ${stretch.level}: ${describe(stretch)}`;
    track.append(bar);
  }
  return row(label, track);
}

function axis(history) {
  const ticks = element("div", "axis");
  const span = history.end_s - history.start_s;
  for (let i = 0; i <= 4; i++) ticks.append(element("span", "", clock(history.start_s + (span * i) / 4, !i || span > HALF_A_DAY_S)));
  return row(element("span"), ticks);
}

function chart(history, points, name) {
  const known = points.filter((point) => point[name] !== null);
  if (!known.length) return [];
  const values = known.map((point) => point[name]);
  const [low, high] = [Math.min(0, ...values), Math.max(0, ...values)];
  let line = "";
  known.forEach((point, i) => {
    const y = 95 - (90 * (point[name] - low)) / (high - low || 1);
    const followsOn = i && point.start_s - known[i - 1].end_s < 0.5;
    line += `${followsOn ? "L" : "M"}${share(history, point.start_s)} ${y}H${share(history, point.end_s)}`;
  });
  const [svg, path] = ["svg", "path"].map((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag));
  svg.setAttribute("viewBox", "0 0 100 100");
  svg.setAttribute("preserveAspectRatio", "none");
  path.setAttribute("d", line);
  svg.append(path);
  const box = element("div", "chart");
  box.append(svg, element("span", "", high > low ? short(high) : ""), element("span", "", short(low)));
  return [row(element("span", "", CHARTS[name]), box)];
}

function card(alarm) {
  const node = element("div", alarm.level);
  if (alarm.has_picture) node.append(Object.assign(element("img"), { src: `api/alarms/${alarm.id}.jpg`, alt: "The picture when it was raised" }));
  node.append(element("b", "", `${alarm.alarm}, ${alarm.level}`), describe(alarm));
  return node;
}

async function showDetail(history, channel, turns, alarms) {
  const { points } = await ask(`api/charts/${channel.id}?start_s=${history.start_s}&end_s=${history.end_s}`);
  byId("name").textContent = channel.name === channel.url ? channel.name : `${channel.name} (${channel.url})`;
  const names = [...new Set(alarms.map((each) => each.alarm))].sort();
  const lanes = names.map((name) => lane(history, element("span", "", name), turns, alarms.filter((each) => each.alarm === name)));
  byId("alarm-lanes").replaceChildren(...lanes);
  byId("charts").replaceChildren(...Object.keys(CHARTS).flatMap((name) => chart(history, points, name)), axis(history));
  byId("cards").replaceChildren(...(alarms.length ? alarms.slice(0, MOST_CARDS).map(card) : ["There were none in this time."]));
}

async function show() {
  const history = await ask(`api/timeline?seconds=${byId("span").value}`);
  const of = (channel, list) => list.filter((each) => each.channel === channel.id);
  const seen = history.channels.filter((channel) => of(channel, history.turns).length);
  const chosen = seen.find((channel) => `#${channel.id}` === location.hash);
  const lanes = seen.map((channel) => {
    const label = Object.assign(element("a", "", channel.name), { href: `#${channel.id}`, title: channel.name });
    const node = lane(history, label, of(channel, history.turns), of(channel, history.alarms));
    node.classList.toggle("chosen", channel === chosen);
    return node;
  });
  byId("lanes").replaceChildren(...lanes, axis(history));
  byId("to-mosaic").hidden = !history.is_live;
  byId("about").textContent =
    "Green is watched with no alarm, and hatched is not watched. Choose a channel for its alarms and indicators. " +
    (history.keep_days ? `The history is kept for ${history.keep_days} day(s).` : "The history is kept for good.");
  for (const table of ["alarms", "indicators"]) byId(`${table}-csv`).href = `${table}.csv?start_s=${history.start_s}`;
  warn(history.is_cut ? `Only the latest ${history.alarms.length} alarms are drawn, so earlier times may look clear. The CSV has all of them.` : "");
  if (chosen) await showDetail(history, chosen, of(chosen, history.turns), of(chosen, history.alarms));
  byId("detail").hidden = !chosen;
}

const refresh = () => show().catch(() => warn(GONE));
byId("span").addEventListener("change", refresh);
addEventListener("hashchange", () => refresh().then(() => byId("detail").scrollIntoView({ block: "nearest" })));
for (;;) {
  await refresh();
  await pause(byId("span").value === "600" ? 3000 : 30000);
}
