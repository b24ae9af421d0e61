export const COLOURS = ["#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#555555", "#B8A800"];
export const PLOT_OPTIONS = { responsive: true, displayModeBar: false, showTips: false };
export const byId = (id) => document.getElementById(id);

export function element(tag, text, properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, properties);
}

// Plotly reads some tags in its labels, so a user's name must not reach it as it is.
export function plain(text) {
  return String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;").replaceAll("%{", "%&#123;");
}

export function inWords(value) {
  if (typeof value !== "number") return String(value ?? "-");
  return Number.isInteger(value) ? String(value) : value.toFixed(Math.abs(value) < 100 ? 2 : 0);
}

export function say(id, text) {
  Object.assign(byId(id), { textContent: text, hidden: !text });
}

export async function fetched(path) {
  const response = await fetch(path);
  if (response.status === 422) throw new Error((await response.json()).error);
  if (!response.ok) throw new Error(`The server answered ${response.status} for ${path}.`);
  return response.json();
}
