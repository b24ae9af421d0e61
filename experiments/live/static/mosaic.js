import { GONE, ask, element, pause, warn } from "./common.js";

const EVERY_MS = 80;
const QUIETEST_DB = -60;
const tiles = new Map();
const chips = new Map();

function levelOf(channel) {
  if (channel.alarms.length) return channel.alarms[0].level;
  return channel.was_watched ? "clear" : "unknown";
}

function namesOf(channel) {
  return channel.alarms.map((each) => each.alarm).join(", ");
}

function figuresOf(channel) {
  if (channel.kbps === null) return "";
  const rate = channel.kbps >= 1000 ? `${(channel.kbps / 1000).toFixed(2)} Mb/s` : `${channel.kbps.toFixed(0)} kb/s`;
  const loss = channel.loss_pct === null ? "" : ` · loss ${channel.loss_pct.toFixed(1)} %`;
  return `${rate}${loss} · ${channel.packets_lost} lost in all`;
}

function showLevels(meters, levels) {
  while (meters.children.length > levels.length) meters.lastChild.remove();
  while (meters.children.length < levels.length) meters.appendChild(element("div")).append(element("span"));
  levels.forEach((level, i) => {
    meters.children[i].firstChild.style.height = `${Math.max(0, 100 * (1 - level / QUIETEST_DB))}%`;
  });
}

function showTile(channel) {
  if (!tiles.has(channel.id)) {
    tiles.set(channel.id, document.getElementById("tile").content.firstElementChild.cloneNode(true));
  }
  const tile = tiles.get(channel.id);
  const isStale = channel.alarms.some((each) => ["no_signal", "no_video", "overload", "probe_error"].includes(each.alarm));
  tile.className = `tile ${levelOf(channel)}${isStale ? " stale" : ""}`;
  tile.href = `timeline#${channel.id}`;
  tile.title = [channel.name, namesOf(channel), channel.format].filter(Boolean).join("\n");
  const texts = {
    name: channel.name,
    alarms: namesOf(channel) || "no alarm",
    figures: figuresOf(channel),
    format: channel.format,
    remark: channel.remark,
  };
  for (const [part, text] of Object.entries(texts)) {
    const node = tile.querySelector(`.${part}`);
    if (node.textContent !== text) node.textContent = text;
  }
  if (channel.picture) tile.querySelector("img").src = `data:image/jpeg;base64,${channel.picture}`;
  showLevels(tile.querySelector(".meters"), channel.levels_db);
  return tile;
}

function showChip(channel) {
  if (!chips.has(channel.id)) chips.set(channel.id, element("a", "", channel.name));
  const title = namesOf(channel) || (channel.was_watched ? "no alarm" : "not yet watched");
  return Object.assign(chips.get(channel.id), { className: levelOf(channel), title, href: `timeline#${channel.id}` });
}

function fill(id, nodes) {
  const parent = document.getElementById(id);
  const isSame = nodes.length === parent.children.length && nodes.every((node, i) => node === parent.children[i]);
  if (!isSame) parent.replaceChildren(...nodes);
}

function show(channels) {
  const watched = channels.filter((each) => each.is_watched);
  const waiting = channels.filter((each) => !each.is_watched);
  fill("mosaic", watched.map(showTile));
  fill("waiting", waiting.map(showChip));
  document.getElementById("others").hidden = !waiting.length;
  const alarmed = channels.filter((each) => each.alarms.length).length;
  document.getElementById("status").textContent = `Channels: ${channels.length}. With an alarm: ${alarmed}.`;
  const isBehind = watched.some((each) => each.alarms.some((alarm) => alarm.alarm === "overload"));
  warn(isBehind ? "This machine cannot keep up, so some video is not examined. That is not the network's fault. Watch fewer channels at once, with --group." : "");
}

let pictures = 0;
for (;;) {
  const turn = pause(document.hidden ? 5000 : EVERY_MS);
  try {
    const now = await ask(`api/now?pictures=${pictures}`);
    pictures = now.pictures;
    show(now.channels);
  } catch {
    warn(GONE);
    for (const tile of tiles.values()) tile.className = "tile unknown stale";
    await pause(1000);
  }
  await turn;
}
