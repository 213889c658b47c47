// Downloads: the forecast, and predictions for a file that is chosen, or dropped anywhere on the report.
const download = document.getElementById("download");
const fileForm = download.querySelector("form");
// A file stays until it has been predicted, so that a corrected field tries it again.
let lastFile, lastLink;
const MOST_KEPT = 100;

// `ask` gives the response. Gives whether that was saved.
async function save(section, doing, name, ask) {
  const [status, alert] = ["status", "alert"].map((role) => section.querySelector(`[role=${role}]`));
  showProblem(alert, "");
  status.replaceChildren(make("p", {}, doing));
  try {
    const response = await ask({ method: "POST", headers: { Accept: "text/csv" } });
    const href = URL.createObjectURL(await response.blob());
    const codes = response.headers.get("Vinequant-Warnings")?.split(", ") ?? [];
    if (lastLink) URL.revokeObjectURL(lastLink.href);
    lastLink?.removeAttribute("href");
    lastLink = make("a", { href, download: name }, name);
    const warnings = codes.map((code) => ({ code, message: `${code.replaceAll("_", " ")}:` }));
    status.replaceChildren(make("p", {}, "The predictions are in ", lastLink, "."), warningList(warnings, JSON.parse(download.dataset.meanings)));
    lastLink.click();
    return true;
  } catch (error) {
    status.replaceChildren();
    showProblem(alert, error.message);
    return false;
  }
}

// All that can be read. Of a very wide file, those that are no features come first, since they tell its rows apart.
async function columnsToKeep(file, format) {
  const body = new FormData();
  body.set("data", file);
  body.set("format", format);
  const { columns, first_rows: rows, types } = await call("/preview", { method: "POST", body });
  const readable = columns.filter((_, at) => types[at] || rows.some((row) => row[at] !== null));
  const features = new Set(JSON.parse(download.dataset.features));
  if (readable.length > MOST_KEPT) readable.sort((one, other) => features.has(one) - features.has(other));
  return readable.slice(0, MOST_KEPT);
}

const predictFile = latestOnly(download, async () => {
  const file = lastFile;
  if (!file) return;
  const body = new FormData(fileForm);
  body.set("data", file);
  body.set("coverage", document.getElementById("coverage").value);
  const name = `${file.name.replace(/\.\w+(\.gz)?$/, "")}-predictions.csv`;
  const isSaved = await save(download, `Predicting the rows of ${file.name}…`, name, async (options) => {
    if (!body.get("keep").trim()) body.set("keep", JSON.stringify(await columnsToKeep(file, body.get("format"))));
    return send(`/models/${download.dataset.model}/intervals`, { ...options, body });
  });
  if (isSaved && lastFile === file) lastFile = null;
});

const forecastSection = document.getElementById("save");
forecastSection?.addEventListener("submit", (event) => {
  event.preventDefault();
  const body = new FormData(event.target);
  body.set("mean_column", "true");
  const name = body.get("by") ? "forecast-totals.csv" : "forecast.csv";
  save(forecastSection, "Forecasting…", name, (options) => send(`/models/${forecastSection.dataset.model}/forecast`, { ...options, body }));
});

function takeFile(file) {
  lastFile = file ?? lastFile;
  // Otherwise the same file, chosen again after a correction, would be no change.
  fileForm.elements.data.value = "";
  predictFile();
}

const hasFiles = (event) => event.dataTransfer.types.includes("Files");
fileForm.addEventListener("submit", (event) => event.preventDefault());
fileForm.addEventListener("change", () => takeFile(fileForm.elements.data.files[0]));
document.addEventListener("dragover", (event) => {
  if (!hasFiles(event)) return;
  event.preventDefault();
  document.body.classList.add("dragging");
});
document.addEventListener("dragleave", () => document.body.classList.remove("dragging"));
document.addEventListener("drop", (event) => {
  if (!hasFiles(event)) return;
  event.preventDefault();
  document.body.classList.remove("dragging");
  download.scrollIntoView({ block: "center" });
  takeFile(event.dataTransfer.files[0]);
});
