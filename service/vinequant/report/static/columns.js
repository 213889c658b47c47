// The upload form's list of columns, and what a person chose for each.
const TYPE_NAMES = { continuous: "number", discrete: "discrete", categorical: "labels", ordinal: "ordered labels", datetime: "date, time", text: "text" };
const LISTED_COLUMNS = 200;
const OPEN_COLUMNS = 30;

class ColumnList {
  constructor(element) {
    this.element = element;
    this.search = element.querySelector("#search input");
    this.search.addEventListener("input", () => this.list());
    this.search.addEventListener("change", (event) => event.stopPropagation());
    this.search.addEventListener("keydown", (event) => event.key === "Enter" && event.preventDefault());
    this.clear();
  }

  clear() {
    this.columns = [];
    this.element.hidden = true;
  }

  has(names) {
    return names.length === this.columns.length && names.every((name, at) => name === this.columns[at].name);
  }

  get choices() {
    return this.columns.map(({ name, type, levels, used, group }) => ({ name, type, levels, used, group }));
  }

  start(names, choices = []) {
    this.columns = names.map((name, at) => ({ name, type: "", levels: "", used: true, group: false, cells: [], ...choices[at] }));
    this.search.value = "";
    this.element.querySelector("#search").hidden = names.length <= OPEN_COLUMNS;
    Object.assign(this.element, { hidden: false, open: names.length <= OPEN_COLUMNS });
    this.list();
  }

  // Rows are changed in place, so that the keyboard keeps its focus.
  show(preview, targets) {
    const features = preview.features && new Set(preview.features);
    this.columns.forEach((column, at) => {
      if (!column.type) column.inferred = preview.types[at];
      column.read = preview.types[at];
      column.cells = preview.first_rows.map((row) => row[at] ?? "(empty)");
      column.isTarget = targets.includes(column.name);
      column.isFaulty = column.name === preview.error?.column;
      const isLeftOut = features && !features.has(column.name);
      column.role = column.isTarget ? "target" : [preview.time].flat().includes(column.name) ? "time" : isLeftOut ? "left out" : "";
      column.refresh?.();
    });
    this.element.querySelector("#shape").textContent = `${preview.rows.toLocaleString("en")} rows, ${this.columns.length.toLocaleString("en")} columns`;
  }

  list() {
    const sought = this.search.value.toLowerCase();
    const found = this.columns.filter(({ name }) => name.toLowerCase().includes(sought));
    this.element.querySelector("tbody").replaceChildren(...found.slice(0, LISTED_COLUMNS).map(columnRow));
    this.element.querySelector("#search small").textContent = found.length > LISTED_COLUMNS ? `The first ${LISTED_COLUMNS} of ${found.length} are listed` : "";
  }

  // The fields of `POST /models`. `declared` is what was typed as JSON, which a chosen type joins.
  fields(targets, declared) {
    const others = this.columns.filter(({ name }) => !targets.includes(name));
    const names = (test) => others.filter(test).map(({ name }) => name);
    const columns = new Map(Object.entries(declared));
    for (const { name, type, levels } of this.columns.filter((column) => column.type)) {
      const labels = levels.split(",").map((label) => label.trim()).filter(Boolean);
      columns.set(name, { ...columns.get(name), type, ...(type === "ordinal" && labels.length ? { levels: labels } : {}) });
    }
    return {
      features: others.every(({ used }) => used) ? null : names(({ used }) => used),
      groups: others.some(({ group }) => group) ? names(({ group }) => group) : null,
      columns: columns.size ? Object.fromEntries(columns) : null,
    };
  }
}

function columnRow(column) {
  const inferred = new Option("", "");
  const type = make("select", { ariaLabel: `Type of ${column.name}` }, inferred, ...Object.entries(TYPE_NAMES).map(([value, text]) => new Option(text, value)));
  const levels = make("input", { ariaLabel: `Labels of ${column.name}, lowest first`, placeholder: "low, middle, high", value: column.levels });
  const used = make("input", { type: "checkbox", ariaLabel: `Use ${column.name}`, checked: column.used });
  const group = make("input", { type: "checkbox", ariaLabel: `${column.name} tells groups apart`, checked: column.group });
  const role = make("small", { className: "alias" });
  const brief = make("small", { className: "narrow" });
  const cells = make("div", { className: "cells" });
  const controls = [make("td", {}, type, levels), make("td", {}, used), make("td", {}, group)];
  const row = make("tr", {}, make("th", { scope: "row" }, column.name, " ", role, brief), ...controls, make("td", { className: "wide" }, cells));
  type.value = column.type;
  column.refresh = () => {
    inferred.text = column.inferred ? `${TYPE_NAMES[column.inferred]} (auto)` : "auto";
    levels.hidden = column.type !== "ordinal";
    used.disabled = group.disabled = Boolean(column.isTarget);
    Object.assign(role, { textContent: column.role || "", hidden: !column.role });
    row.className = column.isFaulty ? "failed" : "";
    brief.textContent = column.cells.join(" · ");
    cells.replaceChildren(...column.cells.map((cell) => make("span", { title: cell }, cell)));
  };
  row.addEventListener("change", () => {
    Object.assign(column, { type: type.value, levels: levels.value, used: used.checked, group: group.checked });
    column.refresh();
  });
  column.refresh();
  return row;
}
