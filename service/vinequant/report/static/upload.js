// The upload form. Every change is sent to `/preview`, which answers as the upload would.
const upload = document.getElementById("upload");
const inputs = Object.fromEntries([...upload.querySelectorAll("[name]")].map((input) => [input.name, input]));
const columnList = new ColumnList(document.getElementById("columns"));
const [problem, verdict, plan, horizon, forecasting, knowledge] = ["problem", "verdict", "plan", "horizon", "forecasting", "knowledge"].map((id) => document.getElementById(id));
const choices = new Choices(upload);
const otherTargets = document.getElementById("others");
const directions = [...knowledge.querySelectorAll("[multiple]")];
// Names are trimmed, so no column has this one.
const NO_TIME = " none";
// By a word in the table's step: the horizon's unit, and its length in days.
const UNITS = { minute: ["PT#M", 1 / 1440], hour: ["PT#H", 1 / 24], day: ["P#D", 1], week: ["P#W", 7], month: ["P#M", 30.4375], quarter: ["P#M", 30.4375], year: ["P#Y", 365.25] };
// The file that the form's settings are for, and the check that is under way.
let settingsFile, checking;

const targets = () => [...new Set([inputs.target.value, ...Choices.valueOf(otherTargets)])];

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
  const { name, time, ahead, period, effort } = inputs;
  const body = fileBody();
  const options = { ...typedJson(inputs.options), ...(effort.value ? { effort: effort.value } : {}) };
  for (const [field, value] of Object.entries({ ...columnList.fields(targets(), declarations()), options, tags: typedJson(inputs.tags) })) {
    if (value) body.append(field, JSON.stringify(value));
  }
  body.append("target", targets().length > 1 ? JSON.stringify(targets()) : targets()[0]);
  if (inputs.keep_table.checked) body.append("keep_table", "true");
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
  for (const list of [inputs.series, inputs.past_features, otherTargets, ...directions]) list.replaceChildren(...columns.map((name) => new Option(name, name)));
  for (const list of knowledge.querySelectorAll("[data-column]")) list.replaceChildren(new Option("none", ""), ...columns.map((name) => new Option(name, name)));
  inputs.ahead.value = "";
  inputs.target.disabled = plan.hidden = forecasting.hidden = knowledge.hidden = false;
  const saved = choices.of(inputs.data.files[0]);
  const isSame = saved?.columns.length === columns.length && saved.columns.every(({ name }, at) => name === columns[at]);
  if (isSame) choices.restore(saved);
  columnList.start(columns, isSame ? saved.columns : []);
}

const unitOf = (step) => Object.keys(UNITS).find((unit) => step?.includes(unit));

// In the unit of the table's step, if it has one.
function distanceWords(distance, step) {
  const [, count, letter] = /^PT?(\d+)([DHS])$/.exec(distance) || [];
  if (!letter) return distance;
  const unit = (unitOf(step) ?? { D: "day", H: "hour", S: "minute" }[letter]).replace("quarter", "month");
  const size = Math.max(Math.ceil(count / { D: 1, H: 24, S: 86400 }[letter] / UNITS[unit][1] - 0.15), 1);
  return `${size} ${unit}${size === 1 ? "" : "s"}`;
}

// Returns whether the horizon has changed its kind, and so must be checked again.
function showTime(preview) {
  const { time, ahead, period } = inputs;
  const wasNumber = period.hidden;
  const name = time.value && time.value !== NO_TIME ? time.value : preview.time;
  const column = columnList.columns.find((item) => item.name === name);
  if (!time.value) time.options[0].text = `${preview.time ?? "none"} (auto)`;
  if (column || Array.isArray(name)) period.hidden = Boolean(column) && column.read !== "datetime";
  if (!ahead.value && !period.dataset.chosen && unitOf(preview.step)) [period.value] = UNITS[unitOf(preview.step)];
  horizon.disabled = time.value === NO_TIME || !(name || ahead.value);
  const usual = preview.horizon && !ahead.value ? `, by default ${distanceWords(preview.horizon, preview.step)}` : "";
  const units = period.hidden ? " in the column's units" : "";
  horizon.querySelector("small").textContent = horizon.disabled ? "Needs a time" : `How far ahead you will predict${units}${usual}`;
  return Boolean(ahead.value) && wasNumber !== period.hidden;
}

function showVerdict({ features, warnings, time, series, step, error }) {
  showProblem(problem, error && faultWords(error));
  const rows = time ? "later rows" : "rows";
  const isGrouped = columnList.columns.some(({ group, isTarget }) => group && !isTarget);
  const tested = isGrouped ? `${rows} of new groups` : time ? rows : "rows like these";
  const text = features && `Ready to fit with ${features.length.toLocaleString("en")} feature${features.length === 1 ? "" : "s"}, to predict ${tested}.${series ? ` Each ${series.join(" and ")} is a series, by ${step}.` : ""}`;
  verdict.replaceChildren(text ? make("p", {}, text) : "", warningList(warnings, JSON.parse(upload.dataset.meanings)));
}

const checkLatest = latestOnly(upload, async (isOutdated) => {
  if (!inputs.data.files.length) return;
  try {
    const isKnown = columnList.columns.length > 0;
    const preview = await call("/preview", { method: "POST", body: isKnown ? trainingBody() : fileBody() });
    if (isOutdated()) return;
    const isNew = !columnList.has(preview.columns);
    if (isNew) startTable(preview);
    columnList.show(preview, targets());
    if (showTime(preview) || isNew) check();
    else showVerdict(preview);
    choices.save(inputs.data.files[0], columnList.choices);
  } catch (error) {
    if (isOutdated()) return;
    verdict.replaceChildren();
    showProblem(problem, error.message);
  }
});

function check() {
  const isBusy = upload.ariaBusy === "true";
  const started = checkLatest();
  if (!isBusy) checking = started;
}

function takeFile() {
  const [file] = inputs.data.files;
  const saved = file && choices.of(file);
  if (file && !saved && (settingsFile ?? history.state)) choices.clear();
  // The file is read by its format, before the rest can be restored.
  if (saved) inputs.format.value = saved.values[choices.controls.indexOf(inputs.format)];
  settingsFile = file ?? settingsFile;
  delete inputs.period.dataset.chosen;
  columnList.clear();
  showProblem(problem, "");
  verdict.replaceChildren();
  inputs.target.disabled = plan.hidden = forecasting.hidden = knowledge.hidden = true;
}

upload.addEventListener("change", ({ target }) => {
  if (target === inputs.data) takeFile();
  if (target === inputs.period) target.dataset.chosen = "true";
  // A feature has one direction at most.
  for (const other of directions.includes(target) ? directions.filter((list) => list !== target) : []) {
    for (const option of other.options) option.selected &&= !target.options[option.index].selected;
  }
  choices.count();
  if (target !== inputs.name) check();
});

upload.addEventListener("submit", async (event) => {
  event.preventDefault();
  const button = upload.querySelector("button");
  if (button.ariaDisabled === "true" || inputs.target.disabled) return;
  button.ariaDisabled = "true";
  try {
    // A check may change the form, and what is sent must be what is then shown.
    await checking;
    if (!inputs.data.files.length) throw new Error(problem.textContent);
    choices.save(inputs.data.files[0], columnList.choices);
    const model = await call("/models", { method: "POST", body: trainingBody() });
    location.assign(`${document.body.dataset.root}/models/${model.id}/report`);
  } catch (error) {
    showProblem(problem, error.message);
    button.ariaDisabled = "false";
  }
});

// A browser may bring the page back with its file still chosen, and with or without the rest.
addEventListener("pageshow", () => {
  upload.querySelector("button").ariaDisabled = "false";
  if (inputs.data.files.length) takeFile();
  choices.count();
  check();
});
