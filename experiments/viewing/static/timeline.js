// The panels of a sequence's timeline, from the links at the top to the picture at the bottom.
import { COLOURS, PLOT_OPTIONS, byId, plain } from "./common.js";

const [BLUE, ORANGE, GREEN, RED, PINK, SKY, GREY] = COLOURS;
const FATES = { ok: GREEN, damaged: PINK, received: SKY, "lower-layer": SKY, late: ORANGE, lost: RED, shed: GREY };
const PANEL_PX = 88;
const GAP_PX = 14;
const MARGIN = { l: 90, r: 70, t: 26, b: 40 };

function line(x, y, name, color, more = {}) {
  return { x, y, name, mode: "lines", line: { color, width: 1.3 }, showlegend: false, ...more };
}

// A link describes its own panel, of one line or two.
function link({ time_s, labels, lines }) {
  const titles = labels.map(plain);
  const [first, second] = lines.map((values, n) => {
    const color = [BLUE, GREY][n];
    const size = values.filter((value) => value !== null).length < values.length / 2 ? 4 : 2; // Lone points must show.
    return line(time_s, values, titles[n], color, { mode: "lines+markers", marker: { size, color } });
  });
  return { title: titles[0], colour: BLUE, traces: [first], beside: second && { title: titles[1], trace: second } };
}

function delays({ packets, length_s }, deadline) {
  const highest = packets.delay_ms.reduce((a, b) => Math.max(a, b ?? 0), deadline);
  const traces = [["delivered", BLUE], ["late", ORANGE], ["lost", RED]].map(([fate, color]) => {
    const rows = packets.fate.flatMap((each, row) => (each === fate ? [row] : []));
    return {
      x: rows.map((row) => packets.time_s[row]),
      y: rows.map((row) => (fate === "lost" ? 1.12 * highest : (packets.delay_ms[row] ?? 0))),
      customdata: rows.map((row) => `packets/${packets.packet[row]}`),
      name: `${fate} packet`,
      mode: "markers",
      marker: { color, size: fate === "lost" ? 7 : 4, symbol: fate === "lost" ? "x" : "circle" },
      hovertemplate: fate === "lost" ? "lost<extra></extra>" : "%{y:.0f} ms<extra></extra>",
      showlegend: fate !== "delivered",
    };
  });
  const due = line([0, length_s], [deadline, deadline], "deadline", GREY, { showlegend: true, hoverinfo: "skip" });
  due.line.dash = "dash";
  return { title: "Delay (ms)", traces: [due, ...traces], axis: { rangemode: "tozero" }, height: 1.2 };
}

function fates(frames, fps) {
  const traces = Object.entries(FATES).map(([state, color]) => {
    const shown = frames.display.filter((_, row) => frames.state[row] === state);
    return {
      type: "bar",
      x: shown.map((frame) => frame / fps),
      y: shown.map(() => 1),
      width: 1 / fps,
      customdata: shown.map((frame) => `frames/${frame}`),
      name: `${state} frame`,
      marker: { color },
      hoverinfo: "name",
    };
  });
  return { title: "Frames", traces, axis: { showticklabels: false, range: [0, 1] }, height: 0.3, isLevel: true };
}

function panelsOf({ timeline, fps, playout_ms }) {
  const { links, queue, frames, quality } = timeline;
  const panels = links.map(link);
  if (queue) {
    const waiting = line(queue.time_s, queue.kb, "queued or on the way", BLUE, { fill: "tozeroy" });
    panels.push({ title: "Queue (kB)", traces: [waiting] }, delays(timeline, playout_ms));
  } else {
    const traces = delays(timeline, 1).traces.slice(1).map((trace) => ({ ...trace, hovertemplate: null, hoverinfo: "name" }));
    panels.push({ title: "Packets", traces, axis: { showticklabels: false }, height: 0.4, isLevel: true });
  }
  if (frames) panels.push(fates(frames, fps));
  if (quality) {
    const customdata = frames.display.map((frame) => `frames/${frame}`);
    const times = frames.display.map((frame) => frame / fps);
    panels.push({ title: quality, traces: [line(times, frames.psnr_db, "", BLUE, { customdata })] });
  }
  return panels;
}

export async function drawTimeline(about, onChoice) {
  const panels = panelsOf(about);
  const heights = panels.map((panel) => PANEL_PX * (panel.height ?? 1));
  const total = heights.reduce((sum, height) => sum + height + GAP_PX, -GAP_PX);
  const layout = {
    height: total + MARGIN.t + MARGIN.b,
    margin: MARGIN,
    font: { size: 11 },
    barmode: "overlay",
    hovermode: "closest",
    hoverdistance: 40,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", itemclick: false, itemdoubleclick: false },
    annotations: [],
    xaxis: { title: { text: "Time from the first packet (s). Drag to zoom, and double-click to go back." }, anchor: "free", position: 0, zeroline: false, hoverformat: ".2f" },
  };
  layout.xaxis.range = [-0.01 * about.timeline.length_s, 1.01 * about.timeline.length_s];
  const traces = [];
  let [top, count] = [total, 0];
  const addAxis = (settings) => {
    const suffix = ++count > 1 ? count : "";
    layout[`yaxis${suffix}`] = { fixedrange: true, zeroline: false, hoverformat: ".1f", ...settings };
    return `y${suffix}`;
  };
  panels.forEach((panel, place) => {
    const domain = [Math.max(0, (top - heights[place]) / total), top / total];
    top -= heights[place] + GAP_PX;
    const yaxis = addAxis({ domain, ...panel.axis });
    const label = { xref: "paper", yref: "paper", y: (domain[0] + domain[1]) / 2, yanchor: "middle", showarrow: false };
    layout.annotations.push({ ...label, text: panel.title, x: 0, xanchor: "right", xshift: -36, textangle: panel.isLevel ? 0 : -90, font: { color: panel.colour } });
    traces.push(...panel.traces.map((trace) => ({ ...trace, yaxis })));
    if (panel.beside) {
      const beside = addAxis({ overlaying: yaxis, side: "right", showgrid: false, tickmode: "auto", rangemode: "tozero" });
      layout.annotations.push({ ...label, text: panel.beside.title, x: 1, xanchor: "left", xshift: 30, textangle: -90 });
      traces.push({ ...panel.beside.trace, yaxis: beside, opacity: 0.6 });
    }
  });
  const plot = await Plotly.newPlot("timeline", traces, layout, PLOT_OPTIONS);
  const last = (about.timeline.frames?.display.length ?? 0) - 1;
  plot.on("plotly_click", ({ points: [point] }) => {
    const frame = Math.min(Math.round(point.x * about.fps), last);
    if (point.customdata || frame >= 0) onChoice(point.customdata ?? `frames/${frame}`);
  });
  plot.on("plotly_relayout", () => moveCursor());
}

// Shade the time for which the packet behind a frame was on its way.
export function highlight(from, to) {
  const shape = { type: "rect", yref: "paper", x0: from, x1: to, y0: 0, y1: 1, layer: "below", fillcolor: "#fdeec4", line: { color: ORANGE, width: 1 } };
  return Plotly.relayout("timeline", { shapes: from === undefined ? [] : [shape] });
}

let cursorTime = 0;

// The cursor is not part of the plot, since redrawing that for every frame would be too slow.
export function moveCursor(time = cursorTime) {
  cursorTime = time;
  const plot = byId("timeline");
  if (!plot.layout) return;
  const [from, to] = plot.layout.xaxis.range;
  const share = (time - from) / (to - from);
  byId("cursor").hidden = share < 0 || share > 1;
  byId("cursor").style.left = `${MARGIN.l + share * (plot.clientWidth - MARGIN.l - MARGIN.r)}px`;
}
