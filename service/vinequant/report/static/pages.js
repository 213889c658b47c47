// Addresses start from the origin: a relative one would carry over a password in the page's own, which fetch refuses.
const base = location.origin + document.body.dataset.root;

async function send(path, options) {
  const response = await fetch(base + path, options);
  if (response.ok) return response;
  const { detail } = await response.json().catch(() => ({}));
  throw Object.assign(new Error(detail || `The service answered ${response.status}.`), { status: response.status });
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

async function watch(element) {
  const reloads = "reload" in element.dataset;
  const show = (selector, values) => Object.assign(element.querySelector(selector) || {}, values);
  try {
    const { status, progress } = await call(`/models/${element.dataset.watch}`);
    show("progress", { value: progress.fraction });
    show(".stage", { textContent: `${Math.round(100 * progress.fraction)}%: ${progress.stage}` });
    show(".status", { textContent: status, className: `status ${status}` });
    if (status !== "queued" && status !== "running") return reloads && location.reload();
  } catch (error) {
    show(".stage", { textContent: error.message });
    if (error.status === 404) return;
  }
  setTimeout(watch, reloads ? 400 : 2000, element);
}

document.querySelectorAll("[data-watch]").forEach(watch);
