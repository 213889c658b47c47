// What was chosen in the upload form for one file. It outlasts Back, a reload, and choosing the corrected file again.
class Choices {
  constructor(form) {
    this.controls = [...form.querySelectorAll("select[name], select[id], input[name]:not([type=file])")];
    this.sections = [...form.querySelectorAll("#forecasting, #knowledge, #more")];
  }

  static valueOf(control) {
    return control.multiple ? [...control.selectedOptions].map(({ value }) => value) : control.type === "checkbox" ? control.checked : control.value;
  }

  // Those that were saved for a file of this name.
  of(file) {
    return history.state?.file === file.name ? history.state : null;
  }

  save(file, columns) {
    history.replaceState({ file: file.name, columns, values: this.controls.map(Choices.valueOf) }, "");
    this.count();
  }

  restore({ values }) {
    this.controls.forEach((control, at) => {
      if (control.multiple) for (const option of control.options) option.selected = values[at].includes(option.value);
      else control[control.type === "checkbox" ? "checked" : "value"] = values[at];
    });
    this.count();
  }

  // The settings in sections that may be closed were meant for another file.
  clear() {
    for (const control of this.sections.flatMap((section) => [...section.querySelectorAll("input, select")])) control.value = "";
    this.count();
  }

  // A closed section says how many of its settings apply.
  count() {
    for (const section of this.sections) {
      const count = [...section.querySelectorAll("input, select")].filter(({ value }) => value.trim()).length;
      Object.assign(section.querySelector("summary small"), { textContent: `${count} set`, hidden: !count });
    }
  }
}
