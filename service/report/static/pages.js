// Addresses start from the origin: a relative one would carry over a password in the page's own, which fetch refuses.
const base = location.origin + document.body.dataset.root;

async function call(path, options) {
  const response = await fetch(base + path, options);
  const body = await response.json().catch(() => ({}));
  if (!response.ok) {
    throw Object.assign(new Error(body.detail || `The service answered ${response.status}.`), { status: response.status });
  }
  return body;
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

function prepareUpload(form) {
  const { data, format, target } = form.elements;
  const problem = document.getElementById("problem");
  const button = form.querySelector("button");

  async function attempt(action) {
    problem.hidden = button.disabled = true;
    try {
      await action();
    } catch (error) {
      Object.assign(problem, { textContent: error.message, hidden: false });
    }
    button.disabled = false;
  }

  async function preview() {
    if (!data.files.length) return;
    const body = new FormData();
    body.append("data", data.files[0]);
    body.append("format", format.value);
    const table = await call("/preview", { method: "POST", body });
    const chosen = table.columns.includes(target.value) ? target.value : table.columns.at(-1);
    target.replaceChildren(...table.columns.map((name) => new Option(name, name, false, name === chosen)));
    target.disabled = false;
    document.getElementById("shape").textContent = `${table.rows.toLocaleString()} rows, ${table.columns.length} columns`;
  }

  for (const input of [data, format]) input.addEventListener("change", () => attempt(preview));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    attempt(async () => {
      const model = await call("/models", { method: "POST", body: new FormData(form) });
      location.assign(`${document.body.dataset.root}/models/${model.id}/report`);
    });
  });
}

document.querySelectorAll("[data-watch]").forEach(watch);
document.querySelectorAll("#upload").forEach(prepareUpload);
