// One observer's session. The server holds all state, so a reload goes on where it stopped.
const STILL_MS = 4000;
const GREY_MS = 700;
const RETRY_MS = 1000;

const $ = (id) => document.getElementById(id);
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const once = (target, event) => new Promise((resolve) => target.addEventListener(event, resolve, { once: true }));

function show(id) {
  for (const screen of document.querySelector("main").children) screen.hidden = screen.id !== id;
  document.body.classList.toggle("playing", id === "stage");
}

function trouble(text) {
  $("trouble").textContent = text;
  $("trouble").hidden = !text;
}

function leave() {
  sessionStorage.clear();
  location.reload();
  return new Promise(() => {});
}

// Tries until the server answers. Every request is safe to repeat.
async function request(path, body, read = (response) => response.json()) {
  for (;;) {
    try {
      const response = await fetch(`api/${path}`, {
        method: body ? "POST" : "GET",
        headers: { "Content-Type": "application/json", "X-Observer": sessionStorage.token ?? "" },
        body: body && JSON.stringify(body),
      });
      if (response.status < 500) {
        const result = response.ok ? await read(response) : null;
        trouble("");
        return response.status === 403 ? leave() : result;
      }
    } catch {
      // The server is down, or went down while answering.
    }
    trouble("The server does not answer. Nothing is lost, and the test goes on when it is back.");
    await sleep(RETRY_MS);
  }
}

async function confirmed(id) {
  show(id);
  const button = $(id).querySelector(".go");
  button.focus();
  await once(button, "click");
}

async function enrol() {
  show("welcome");
  $("name").focus();
  while (!sessionStorage.token) {
    await once($("welcome"), "submit");
    const observer = await request("observers", { name: $("name").value });
    if (observer) sessionStorage.token = observer.token;
    else trouble("Please use up to 40 ordinary characters.");
  }
}

async function pause(seconds) {
  const button = $("pause").querySelector(".go");
  const end = Date.now() + 1000 * seconds;
  show("pause");
  button.disabled = true;
  while (Date.now() < end) {
    const minutes = Math.ceil((end - Date.now()) / 60000);
    $("countdown").textContent = `You can go on in ${minutes > 1 ? `${minutes} minutes` : "under a minute"}.`;
    await sleep(250);
  }
  $("countdown").textContent = "";
  button.disabled = false;
  await confirmed("pause");
}

// Returns a loaded video or image, with one screen pixel for each of its own.
async function load(blob) {
  const isVideo = blob.type.startsWith("video");
  const element = document.createElement(isVideo ? "video" : "img");
  Object.assign(element, { muted: true, playsInline: true, preload: "auto", disablePictureInPicture: true });
  await new Promise((resolve, reject) => {
    element.addEventListener(isVideo ? "canplaythrough" : "load", resolve);
    element.addEventListener("error", () => reject(new Error("this browser cannot play H.264")));
    element.src = URL.createObjectURL(blob);
  });
  for (;;) {
    const width = (element.videoWidth ?? element.naturalWidth) / devicePixelRatio;
    const height = (element.videoHeight ?? element.naturalHeight) / devicePixelRatio;
    Object.assign(element.style, { width: `${width}px`, height: `${height}px` });
    if (width <= innerWidth && height <= innerHeight) return element;
    show("too-small");
    await once(window, "resize");
  }
}

// Plays to the end. Waiting for data, a pause and a hidden page all count as stalls.
async function play(element) {
  const report = { stalls: 0, stall_ms: 0, dropped_frames: 0 };
  const watching = new AbortController();
  const on = (target, event, action) => target.addEventListener(event, action, { signal: watching.signal });
  let since = null;
  const stop = () => {
    if (since === null) [since, report.stalls] = [performance.now(), report.stalls + 1];
  };
  const resume = () => {
    if (since !== null) report.stall_ms += Math.round(performance.now() - since);
    since = null;
  };
  on(document, "visibilitychange", () => (document.hidden ? stop() : resume()));
  if (element.play) {
    on(element, "waiting", () => element.currentTime > 0 && stop());
    on(element, "playing", resume);
    on(element, "pause", () => {
      if (element.ended) return;
      stop();
      setTimeout(() => element.play(), 200);
    });
    await Promise.all([once(element, "ended"), element.play()]);
    report.dropped_frames = element.getVideoPlaybackQuality().droppedVideoFrames;
  } else {
    await sleep(STILL_MS);
  }
  resume();
  watching.abort();
  return report;
}

async function present(position) {
  show("stage");
  const [blob] = await Promise.all([request(`trials/${position}/media`, null, (r) => r.blob()), sleep(GREY_MS)]);
  if (!blob) return request("state"); // Another window has moved on.
  const element = await load(blob);
  await request(`trials/${position}/start`, {});
  show("stage");
  $("stage").replaceChildren(element);
  const report = await play(element);
  $("stage").replaceChildren();
  URL.revokeObjectURL(element.src);
  return request(`trials/${position}/seen`, report);
}

async function vote(position, words) {
  const buttons = words.map((word) => Object.assign(document.createElement("button"), { textContent: word }));
  $("scale").replaceChildren(...buttons);
  show("vote");
  const choice = await Promise.race(buttons.map((button, index) => once(button, "click").then(() => index)));
  for (const button of buttons) button.disabled = true;
  return request(`trials/${position}/vote`, { choice });
}

function moveChoice(event) {
  const step = { ArrowUp: -1, ArrowDown: 1 }[event.key];
  if (!step || $("vote").hidden) return;
  event.preventDefault();
  const buttons = [...$("scale").children];
  const at = buttons.indexOf(document.activeElement);
  buttons[at < 0 ? 2 : at + step]?.focus();
}

async function session() {
  const test = await request("test");
  for (const part of document.querySelectorAll("[data-method]")) part.hidden = !part.dataset.method.includes(test.method);
  const reloaded = Boolean(sessionStorage.token);
  await enrol();
  let state = await request("state");
  $("who").textContent = state.name;
  $("returning").hidden = state.position === 0;
  if (state.position < state.total && !(reloaded && state.seen)) await confirmed("instructions");

  while (state.position < state.total) {
    const { position, training, total } = state;
    $("progress").textContent =
      position < training ? `Practice ${position + 1} of ${training}` : `${position - training + 1} of ${total - training}`;
    if (state.seen) {
      state = await vote(position, test.scale);
      if (state.position === training) await confirmed("ready");
    } else if (state.pause_s) {
      await pause(state.pause_s);
      state = await request("state");
    } else {
      state = await present(position);
    }
  }
  $("progress").textContent = "";
  await confirmed("done");
  leave();
}

$("welcome").addEventListener("submit", (event) => event.preventDefault());
$("not-me").addEventListener("click", leave);
$("stage").addEventListener("contextmenu", (event) => event.preventDefault());
document.addEventListener("keydown", moveChoice);
session().catch((error) => trouble(`The test stopped: ${error.message}. Reload the page to go on.`));
