// Addresses start from the origin: a relative one would carry over a password in the page's own, which fetch refuses.
const base = location.origin + document.body.dataset.root;

async function send(path, options) {
  const response = await fetch(base + path, options).catch(async () => {
    throw await causeOfFailure(options?.body);
  });
  if (response.ok) return response;
  const { detail, errors } = await response.json().catch(() => ({}));
  const message = detail ? faultWords({ ...errors?.[0], detail }) : PROXY_ERRORS[response.status];
  throw Object.assign(new Error(message || `The service answered ${response.status}.`), { status: response.status });
}

const UNREACHED = "The service can't be reached. It may have stopped, or your network may be down.";
const TOO_LARGE = "The file may be larger than the service, or a proxy before it, accepts.";
const PROXY_ERRORS = { 413: TOO_LARGE, 502: UNREACHED, 503: UNREACHED, 504: "The service took longer than the proxy before it allows." };

// A browser gives no reason for a request that got no answer.
async function causeOfFailure(body) {
  const file = body instanceof FormData && body.get("data");
  if (file instanceof File && !(await file.slice(0, 1).arrayBuffer().catch(() => null))) {
    // Otherwise the same file, chosen again, would be no change.
    for (const input of document.querySelectorAll("[type=file]")) input.value = "";
    return new Error(`${file.name} has been changed or moved since you chose it. Choose it again.`);
  }
  const isUp = await fetch(`${base}/healthz`).then(({ ok }) => ok, () => false);
  return new Error(isUp ? `The connection broke before the service had answered. ${file ? TOO_LARGE : "Try again."}` : UNREACHED);
}

// The API counts rows of data from 0, and a spreadsheet counts its lines from 1.
function faultWords({ detail, row, line }) {
  if (!Number.isInteger(row)) return detail;
  // Quoted text is the user's own, and is passed over.
  const place = new RegExp(`(?<![a-z])'[^']*'|\\b([Rr])ow ${row}\\b(?: \\(line \\d+\\))?`, "g");
  const words = line ? `ine ${line} of the file` : `ow number ${row + 1}`;
  return detail.replace(place, (text, letter) => (letter ? `${line ? { R: "L", r: "l" }[letter] : letter}${words}` : text));
}

async function call(path, options) {
  return (await send(path, options)).json();
}

// Children that are strings become text, never markup.
function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

function showProblem(element, message) {
  Object.assign(element, { textContent: message || "", hidden: !message });
}

function warningList(warnings, meanings = {}) {
  const most = 30;
  if (!warnings.length) return "";
  const items = warnings.slice(0, most).map(({ code, message }) => make("li", {}, message, " ", make("small", {}, meanings[code] || "")));
  if (warnings.length > most) items.push(make("li", {}, `There are ${warnings.length - most} more.`));
  return make("div", { className: "warnings" }, make("ul", {}, ...items));
}

// Runs one task at a time, and once more if it was asked for meanwhile. The task can ask whether it is outdated.
function latestOnly(element, task) {
  let waiting = false;
  return async () => {
    waiting = true;
    if (element.ariaBusy === "true") return;
    element.ariaBusy = "true";
    try {
      while (waiting) {
        waiting = false;
        await task(() => waiting);
      }
    } finally {
      element.ariaBusy = "false";
    }
  };
}

// A browser doesn't say when a user stops the next page from loading, so the wait for that page is limited.
const LEAVING_MS = 30_000;
let leavingUntil = 0;
addEventListener("beforeunload", () => (leavingUntil = Date.now() + LEAVING_MS));
addEventListener("pageshow", () => (leavingUntil = 0));

// A reload would close a dialog, or overtake the page that the user is going to.
function reloadWhenFree() {
  if (document.querySelector("dialog[open]") || Date.now() < leavingUntil) setTimeout(reloadWhenFree, 400);
  else location.reload();
}

async function watch(element) {
  const reloads = "reload" in element.dataset;
  const show = (selector, values) => Object.assign(element.querySelector(selector) || {}, values);
  try {
    const { status, progress, queue_position: place } = await call(`/models/${element.dataset.watch}`);
    const hidden = status !== "queued" && status !== "running";
    show("progress", { value: progress.fraction, hidden });
    show(".stage", { textContent: place ? `Number ${place} in the queue` : `${Math.round(100 * progress.fraction)}%: ${progress.stage}`, hidden });
    show(".status", { textContent: status, className: `status ${status}` });
    if (hidden) return reloads && reloadWhenFree();
  } catch (error) {
    show(".stage", { textContent: error.message });
    if (error.status === 404) return reloads && reloadWhenFree();
  }
  setTimeout(watch, reloads ? 400 : 2000, element);
}

document.querySelectorAll("[data-watch]").forEach(watch);
