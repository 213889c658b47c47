// What can be done to a model. Each button opens a dialog, and only its confirmation sends a request.
const modelId = document.getElementById("actions").dataset.model;
const visit = (path) => location.assign(document.body.dataset.root + path);

const ACTIONS = {
  cancel: () => send(`/models/${modelId}/cancel`, { method: "POST" }).then(() => location.reload()),
  delete: () => send(`/models/${modelId}`, { method: "DELETE" }).then(() => visit("/#models")),
  unalias: (_, name) => send(`/aliases/${name}`, { method: "DELETE", headers: { "If-Match": `"${modelId}"` } }).then(() => location.reload()),

  async refit(form) {
    const body = new FormData(form);
    if (!form.elements.data.files.length) body.delete("data");
    visit(`/models/${(await call(`/models/${modelId}/refit`, { method: "POST", body })).id}/report`);
  },

  // An alias that is in use moves only after a second confirmation, and only from the model that was named in it.
  async alias(form) {
    const name = form.elements.alias.value;
    const condition = form.dataset.name === name ? { "If-Match": `"${form.dataset.holder}"` } : { "If-None-Match": "*" };
    try {
      await send(`/aliases/${name}`, { method: "PUT", headers: { "Content-Type": "application/json", ...condition }, body: JSON.stringify({ model_id: modelId }) });
    } catch (error) {
      if (error.status !== 412) throw error;
      const holder = await call(`/models/${name}`);
      Object.assign(form.dataset, { name, holder: holder.id });
      if (holder.id !== modelId) throw new Error(`${name} now points at the model ${holder.name ?? holder.id}, of ${holder.created_at.slice(0, 10)}. Confirm again to move it here.`);
    }
    location.reload();
  },
};

for (const dialog of document.querySelectorAll("#actions dialog")) {
  const [form, alert, button] = ["form", "[role=alert]", "button"].map((selector) => dialog.querySelector(selector));
  dialog.previousElementSibling.addEventListener("click", () => {
    delete form.dataset.name;
    showProblem(alert, "");
    dialog.showModal();
  });
  dialog.querySelector("[data-close]").addEventListener("click", () => dialog.close());
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (button.ariaDisabled === "true") return;
    button.ariaDisabled = "true";
    try {
      await ACTIONS[dialog.dataset.action](form, dialog.dataset.value);
    } catch (error) {
      showProblem(alert, error.message);
      button.ariaDisabled = "false";
    }
  });
}
