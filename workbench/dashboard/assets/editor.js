// The form: its events become a queue of edits, and the server's answer fills in its fields.
(() => {
  const dash = (window.dash_clientside = window.dash_clientside || {});
  const byId = (id) => document.getElementById(id);
  const fieldOf = (path) => byId(`field-${path.replaceAll(".", "-")}`);
  const typedIn = new Set();
  let queue = [];
  let count = 0;
  let wanted = null; // The field that gets the focus once the queue is answered.

  function send(edit) {
    queue = [...queue, { ...edit, number: ++count }];
    dash.set_props("edits", { data: queue });
  }

  function commit(control) {
    if (!typedIn.delete(control)) return;
    const everywhere = document.querySelector("#all-loops input").checked;
    send({ field: control.dataset.field, text: control.value, all_loops: everywhere });
  }

  function openEditor() {
    if (byId("editor").hidden) byId("edit").click();
  }

  // A matrix is never cut off: the editor widens for its rows, and beyond that they wrap.
  function fit() {
    const areas = [...document.querySelectorAll("#form textarea")];
    const rows = areas.flatMap((area) => (area.value.includes("\n") ? area.value.split("\n", 50) : []));
    byId("editor").style.setProperty("--columns", Math.max(0, ...rows.map((row) => row.length)));
    if (CSS.supports("field-sizing", "content")) return;
    for (const area of areas) {
      area.style.height = "auto";
      area.style.height = `${area.scrollHeight + 2}px`;
    }
  }

  function showChooser(what, [names, chosen]) {
    const select = byId(`chosen-${what}`);
    if (JSON.stringify(names) !== JSON.stringify([...select.options].map((option) => option.text))) {
      select.replaceChildren(...names.map((name, index) => new Option(name, index)));
    }
    if (!queue.some((edit) => edit.action === select.id)) select.value = chosen;
    select.disabled = !names.length;
    byId(`remove-${what}`).disabled = names.length <= (what === "loop" ? 1 : 0);
  }

  function showFields(state, mistakes) {
    for (const [path, [text, prominence, placeholder]] of Object.entries(state.fields)) {
      const control = fieldOf(path);
      if (!control) continue;
      const busy = typedIn.has(control) || queue.some((edit) => edit.field === path);
      if (!busy && control.value !== text) control.value = text;
      control.placeholder = placeholder;
      control.parentElement.dataset.prominence = mistakes[path] ? "shown" : prominence;
      control.setAttribute("aria-invalid", path in mistakes);
      const message = control.parentElement.querySelector(".mistake");
      if (message.textContent !== (mistakes[path] ?? "")) message.textContent = mistakes[path] ?? "";
    }
  }

  dash.workbench = Object.assign(dash.workbench || {}, {
    showForm(state, mistakes, settings) {
      if (!state) return;
      // The server builds this markup from the keys' own words. It holds nothing of the user's.
      if (!byId("form").firstChild) byId("form").innerHTML = settings.form;
      queue = queue.filter((edit) => edit.number > state.answered);
      showFields(state, mistakes ?? {});
      for (const [what, chooser] of Object.entries(state.choosers)) showChooser(what, chooser);
      byId("kick-chooser").dataset.prominence = state.choosers.kick[0].length ? "shown" : "folded";
      byId("all-loops").hidden = state.choosers.loop[0].length < 2;
      byId("form").classList.toggle("designed", state.designed);
      fit();
      if (wanted && !queue.length) {
        // Unless the user has gone on to another field meanwhile.
        if (!document.activeElement?.dataset.field) fieldOf(wanted).focus();
        wanted = null;
      }
    },
  });

  document.addEventListener("input", ({ target }) => {
    if (target.dataset?.field) typedIn.add(target);
    if (target.tagName === "TEXTAREA") fit();
  });

  document.addEventListener("focusout", ({ target }) => commit(target));

  document.addEventListener("change", ({ target }) => {
    if (target.tagName !== "SELECT") return;
    if (target.dataset.action) send({ action: target.dataset.action, value: target.value });
    else if (target.dataset.field) commit(typedIn.add(target) && target);
  });

  // Enter applies a matrix too, once its brackets are closed. Else it starts a new row.
  document.addEventListener("keydown", (event) => {
    const { target, key, shiftKey, ctrlKey, metaKey, isComposing } = event;
    if (key !== "Enter" || shiftKey || isComposing || !target.dataset?.field) return;
    const { value } = target;
    const closed = /\]\)?;?\s*$/.test(value) && value.split("[").length === value.split("]").length;
    if (target.tagName === "INPUT" || (target.tagName === "TEXTAREA" && (closed || ctrlKey || metaKey))) {
      event.preventDefault();
      commit(target);
    }
  });

  document.addEventListener("click", ({ target }) => {
    const button = target.closest?.("button");
    if (!button) return;
    const { action, goto, loop, kick } = button.dataset;
    if (action) send({ action });
    if (action === "new" || goto) {
      openEditor();
      wanted = goto ?? "loop.A";
      if (loop) send({ action: "chosen-loop", value: loop });
      if (kick) send({ action: "chosen-kick", value: kick });
      if (goto && !loop && !kick) send({ action: "refresh" });
      if (!goto) byId("editor").scrollTop = 0;
    }
    if (button.matches("#form .more")) {
      const open = button.closest("section").classList.toggle("unfolded");
      button.setAttribute("aria-expanded", open);
      button.textContent = open ? "Less" : "More";
      fit();
    }
  });
})();
