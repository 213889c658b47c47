// The upload form. Every change is sent to `/preview`, which answers as the upload would.
const upload = document.getElementById("upload");
const inputs = Object.fromEntries([...upload.querySelectorAll("[name]")].map((input) => [input.name, input]));
const columnList = new ColumnList(document.getElementById("columns"));
const [problem, verdict, plan, horizon, forecasting, knowledge] = ["problem", "verdict", "plan", "horizon", "forecasting", "knowledge"].map((id) => document.getElementById(id));
const directions = [...knowledge.querySelectorAll("[multiple]")];
// Names are trimmed, so no column has this one.
const NO_TIME = " none";

function typedJson(input) {
  let value;
  try {
    value = JSON.parse(input.value.trim() || "{}");
  } catch (error) {
    throw new Error(`The setting "${input.name}" must be JSON. ${error.message}`);
  }
  if (value === null || typeof value !== "object" || Array.isArray(value)) {
    throw new Error(`The setting "${input.name}" must be a JSON object, such as ${input.placeholder}.`);
  }
  return value;
}

function fileBody() {
  const body = new FormData();
  body.append("data", inputs.data.files[0]);
  body.append("format", inputs.format.value);
  return body;
}

function trainingBody() {
  const { target, name, time, ahead, period, effort } = inputs;
  const body = fileBody();
  const options = { ...typedJson(inputs.options), ...(effort.value ? { effort: effort.value } : {}) };
  for (const [field, value] of Object.entries({ ...columnList.fields(target.value, declarations()), options })) {
    if (value) body.append(field, JSON.stringify(value));
  }
  body.append("target", target.value);
  body.append("name", name.value);
  body.append("time", time.value === NO_TIME ? "false" : time.value);
  if (ahead.value && time.value !== NO_TIME) body.append("horizon", period.hidden ? ahead.value : period.value.replace("#", ahead.value));
  if (time.value !== NO_TIME) appendChosen(body, forecasting);
  appendChosen(body, knowledge);
  return body;
}

function declarations() {
  const declared = new Map(Object.entries(typedJson(inputs.columns)));
  for (const { id, selectedOptions } of directions) {
    for (const { value } of selectedOptions) declared.set(value, { ...declared.get(value), monotone: id });
  }
  return Object.fromEntries(declared);
}

function appendChosen(body, section) {
  for (const input of section.querySelectorAll("[name]")) {
    const names = input.multiple && [...input.selectedOptions].map((option) => option.value);
    if (input.value) body.append(input.name, names ? JSON.stringify(names) : input.value);
  }
}

function startTable({ columns, types }) {
  const numbers = columns.filter((_, at) => types[at] === "continuous" || types[at] === "discrete");
  const chosen = columns.includes(inputs.target.value) ? inputs.target.value : (numbers.at(-1) ?? columns.at(-1));
  inputs.target.replaceChildren(...columns.map((name) => new Option(name, name, false, name === chosen)));
  inputs.time.replaceChildren(new Option("auto", ""), new Option("none", NO_TIME), ...columns.map((name) => new Option(name, name)));
  for (const list of [inputs.series, inputs.past_features, ...directions]) list.replaceChildren(...columns.map((name) => new Option(name, name)));
  for (const list of knowledge.querySelectorAll("[data-column]")) list.replaceChildren(new Option("none", ""), ...columns.map((name) => new Option(name, name)));
  inputs.ahead.value = "";
  inputs.target.disabled = plan.hidden = forecasting.hidden = knowledge.hidden = false;
  columnList.start(columns);
}

function distanceWords(distance) {
  const [, count, unit] = /^PT?(\d+)([DHS])$/.exec(distance) || [];
  return unit ? `${count} ${{ D: "day", H: "hour", S: "second" }[unit]}${count === "1" ? "" : "s"}` : distance;
}

// Returns whether the horizon has changed its kind, and so must be checked again.
function showTime(preview) {
  const { time, ahead, period } = inputs;
  const wasNumber = period.hidden;
  const name = time.value && time.value !== NO_TIME ? time.value : preview.time;
  const column = columnList.columns.find((item) => item.name === name);
  if (!time.value) time.options[0].text = `${preview.time ?? "none"} (auto)`;
  if (column || Array.isArray(name)) period.hidden = Boolean(column) && column.read !== "datetime";
  horizon.disabled = time.value === NO_TIME || !(name || ahead.value);
  const usual = preview.horizon && !ahead.value ? `, by default ${distanceWords(preview.horizon)}` : "";
  const units = period.hidden ? " in the column's units" : "";
  horizon.querySelector("small").textContent = horizon.disabled ? "Needs a time" : `How far ahead you will predict${units}${usual}`;
  return Boolean(ahead.value) && wasNumber !== period.hidden;
}

function showVerdict({ features, warnings, time, series, step, error }) {
  showProblem(problem, error?.detail);
  const rows = time ? "later rows" : "rows";
  const isGrouped = columnList.columns.some(({ group, isTarget }) => group && !isTarget);
  const tested = isGrouped ? `${rows} of new groups` : time ? rows : "rows like these";
  const text = features && `Ready to fit with ${features.length.toLocaleString("en")} feature${features.length === 1 ? "" : "s"}, to predict ${tested}.${series ? ` Each ${series.join(" and ")} is a series, by ${step}.` : ""}`;
  verdict.replaceChildren(text ? make("p", {}, text) : "", warningList(warnings, JSON.parse(upload.dataset.meanings)));
}

const check = latestOnly(upload, async (isOutdated) => {
  if (!inputs.data.files.length) return;
  try {
    const isKnown = columnList.columns.length > 0;
    const preview = await call("/preview", { method: "POST", body: isKnown ? trainingBody() : fileBody() });
    if (isOutdated()) return;
    const isNew = !columnList.has(preview.columns);
    if (isNew) startTable(preview);
    columnList.show(preview, inputs.target.value);
    if (showTime(preview) || isNew) check();
    else showVerdict(preview);
  } catch (error) {
    if (isOutdated()) return;
    verdict.replaceChildren();
    showProblem(problem, error.message);
  }
});

upload.addEventListener("change", ({ target }) => {
  if (target === inputs.data) {
    columnList.clear();
    showProblem(problem, "");
    verdict.replaceChildren();
    inputs.target.disabled = plan.hidden = forecasting.hidden = knowledge.hidden = true;
  }
  if (target !== inputs.name) check();
});

upload.addEventListener("submit", async (event) => {
  event.preventDefault();
  const button = upload.querySelector("button");
  if (button.ariaDisabled === "true" || inputs.target.disabled) return;
  button.ariaDisabled = "true";
  try {
    const model = await call("/models", { method: "POST", body: trainingBody() });
    location.assign(`${document.body.dataset.root}/models/${model.id}/report`);
  } catch (error) {
    showProblem(problem, error.message);
    button.ariaDisabled = "false";
  }
});

// A browser may bring the page back with its file still chosen.
addEventListener("pageshow", () => {
  upload.querySelector("button").ariaDisabled = "false";
  check();
});
