// Names come from users' lists, so they only ever go into the page as text.
export function element(tag, className = "", text = "") {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

export async function ask(path) {
  const response = await fetch(path, { signal: AbortSignal.timeout(30000) });
  if (!response.ok) throw new Error(response.statusText);
  return response.json();
}

export function warn(text) {
  Object.assign(document.getElementById("banner"), { textContent: text, hidden: !text });
}

export const GONE = "vidqoe does not answer, so this page is out of date. It has stopped, or is busy.";

export function pause(milliseconds) {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}
