// Predictions for a file that is chosen, or dropped anywhere on the report.
const download = document.getElementById("download");
const fileForm = download.querySelector("form");
// A file stays until it has been predicted, so that a corrected field tries it again.
let lastFile, lastLink;

const predictFile = latestOnly(download, async () => {
  const [status, alert] = ["status", "alert"].map((role) => download.querySelector(`[role=${role}]`));
  const file = lastFile;
  if (!file) return;
  const body = new FormData(fileForm);
  body.set("data", file);
  body.set("coverage", document.getElementById("coverage").value);
  showProblem(alert, "");
  status.replaceChildren(make("p", {}, `Predicting the rows of ${file.name}…`));
  try {
    const response = await send(`/models/${download.dataset.model}/intervals`, { method: "POST", body, headers: { Accept: "text/csv" } });
    const href = URL.createObjectURL(await response.blob());
    const name = `${file.name.replace(/\.\w+(\.gz)?$/, "")}-predictions.csv`;
    const meanings = JSON.parse(download.dataset.meanings);
    const codes = response.headers.get("Vinequant-Warnings")?.split(", ") ?? [];
    if (lastLink) URL.revokeObjectURL(lastLink.href);
    lastLink = make("a", { href, download: name }, name);
    const warnings = codes.map((code) => ({ code, message: `${code.replaceAll("_", " ")}:` }));
    status.replaceChildren(make("p", {}, "The predictions are in ", lastLink, "."), warningList(warnings, meanings));
    lastLink.click();
    if (lastFile === file) lastFile = null;
  } catch (error) {
    status.replaceChildren();
    showProblem(alert, error.message);
  }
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
