// The form: its events become a queue of edits, and the server's answer fills in its fields.
(() => {
  const dash = (window.dash_clientside = window.dash_clientside || {});
  const byId = (id) => document.getElementById(id);
  const fieldOf = (path) => byId(`field-${path.replaceAll(".", "-")}`);
  const typedIn = new Set();
  let queue = [];
  let count = 0;
  let uploads = null; // The limit on a file's size, and the words for one beyond it.
  let wanted = null; // The field that gets the focus once the queue is answered.

  let held = null; // The draft and the cursor, after the edit that is `answered`.
  const changesResult = (edit) => !/^(chosen-|refresh)/.test(edit.action ?? "");
  const editOf = (control) => ({ field: control.dataset.field, text: control.value });

  // All that was typed is kept at once, whether or not the server gets to see it.
  function keep() {
    if (!held) return;
    const edits = [...queue.filter((edit) => edit.number > held.answered), ...[...typedIn].map(editOf)];
    if (!dash.keeping.keepWork({ draft: held.draft, cursor: held.cursor, edits })) {
      const text = "The browser cannot store these edits, so closing the tab would lose them. Download the scenario.";
      dash.set_props("refusal", { children: text });
    }
  }

  function send(...edits) {
    queue = [...queue, ...edits.map((edit) => ({ ...edit, number: ++count }))];
    dash.set_props("edits", { data: queue });
    dash.workbench.markOlder(queue.some(changesResult));
    keep();
  }

  // A click on a result is an edit that names that result.
  function apply(field, value, within) {
    send({ field, text: String(value), of: within.closest("[data-of]").dataset.of });
  }

  function commit(control) {
    if (typedIn.delete(control)) send(editOf(control));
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
    for (const [path, { text, unused, prominence, placeholder }] of Object.entries(state.fields)) {
      const control = fieldOf(path);
      if (!control) continue;
      const busy = typedIn.has(control) || queue.some((edit) => edit.field === path);
      if (!busy && control.type !== "file" && control.value !== text) control.value = text;
      control.placeholder = placeholder;
      control.parentElement.classList.toggle("set-aside", unused);
      control.parentElement.dataset.prominence = mistakes[path] ? "shown" : prominence;
      control.setAttribute("aria-invalid", path in mistakes);
      const message = control.parentElement.querySelector(".mistake");
      if (message.textContent !== (mistakes[path] ?? "")) message.textContent = mistakes[path] ?? "";
    }
  }

  dash.workbench = Object.assign(dash.workbench || {}, {
    keepDraft(draft, cursor, answered) {
      held = draft && { draft, cursor, answered };
      keep();
    },

    // Carry on with work that was kept. Unless it is to be opened, its draft is the page's already.
    resume({ draft, cursor, edits }, open) {
      const chosen = Object.entries(cursor).map(([what, value]) => ({ action: `chosen-${what}`, value }));
      send(...(open ? [{ action: "open", value: draft }] : []), ...chosen, ...edits);
    },

    applyPoint(click, chart, field) {
      const value = click?.points[0].customdata;
      if (value !== undefined) apply(field, value, byId(chart));
      return null;
    },

    showForm(state, mistakes, settings) {
      if (!state) return;
      // The server builds this markup from the keys' own words. It holds nothing of the user's.
      if (!byId("form").firstChild) byId("form").innerHTML = settings.form;
      uploads = settings;
      queue = queue.filter((edit) => edit.number > state.answered);
      dash.workbench.markOlder(queue.some(changesResult));
      if (!queue.some((edit) => edit.action === "chosen-all")) byId("chosen-all").checked = state.all;
      showFields(state, mistakes ?? {});
      for (const [what, chooser] of Object.entries(state.choosers)) showChooser(what, chooser);
      for (const what of ["kick", "message"]) {
        byId(`${what}-chooser`).dataset.prominence = state.choosers[what][0].length ? "shown" : "folded";
      }
      for (const option of fieldOf("loop.trigger.kind").options) {
        option.hidden = option.disabled = !state.triggers.includes(option.value);
      }
      byId("starts").hidden = !state.start;
      for (const button of byId("starts").querySelectorAll("button")) {
        button.setAttribute("aria-pressed", button.value === state.start);
      }
      byId("dbc-note").textContent = state.dbc;
      byId("all-loops").hidden = state.choosers.loop[0].length < 2;
      for (const name of ["designed", "controller", "formula"]) byId("form").classList.toggle(name, state[name]);
      fit();
      if (wanted && !queue.length) {
        // Unless the user has gone on to another field meanwhile.
        if (!document.activeElement?.dataset.field) fieldOf(wanted).focus({ preventScroll: Boolean(state.start) });
        wanted = null;
      }
    },
  });

  document.addEventListener("input", ({ target }) => {
    if (target.dataset?.field) keep(typedIn.add(target));
    if (target.tagName === "TEXTAREA") fit();
  });

  document.addEventListener("focusout", ({ target }) => commit(target));

  async function uploadDbc(control) {
    const [file] = control.files;
    if (!file) return;
    if (file.size > uploads.uploadLimit) dash.set_props("refusal", { children: uploads.tooLarge });
    else dash.set_props("dbc", { data: { name: file.name, text: await file.text() } });
    control.value = "";
  }

  document.addEventListener("change", ({ target }) => {
    if (target.id === "field-channel-dbc") uploadDbc(target);
    if (target.id === "chosen-all") send({ action: target.id, value: target.checked });
    if (target.tagName !== "SELECT") return;
    if (target.dataset.action) send({ action: target.dataset.action, value: target.value });
    else if (target.dataset.field) commit(typedIn.add(target) && target);
  });

  // Enter applies a matrix too, once its brackets are closed. Else it starts a new line.
  document.addEventListener("keydown", (event) => {
    const { target, key, shiftKey, ctrlKey, metaKey, isComposing } = event;
    if (key !== "Enter" || shiftKey || isComposing || !target.dataset?.field) return;
    const { value } = target;
    const isMatrix = target.dataset.form === "matrix";
    const closed = isMatrix && /\]\)?;?\s*$/.test(value) && value.split("[").length === value.split("]").length;
    if (target.tagName === "INPUT" || (target.tagName === "TEXTAREA" && (closed || ctrlKey || metaKey))) {
      event.preventDefault();
      commit(target);
    }
  });

  document.addEventListener("click", ({ target, detail }) => {
    const button = target.closest?.("button");
    if (!button) return;
    const { action, goto, loop, kick, message, use, apply: field } = button.dataset;
    // The second half of a double click would act on the loop or kick that has moved up.
    if (detail > 1 && button.closest(".chooser")) return;
    if (action) send({ action, value: button.value });
    if (button.id === "use-redesign") send({ action: button.id, value: button.value, of: button.closest("[data-of]").dataset.of });
    if (use) send(editOf(fieldOf(use)));
    if (field) apply(field, button.value, button);
    if (action === "new" || goto) {
      openEditor();
      wanted = goto ?? (button.value === "pid" ? "loop.plant.system" : "loop.A");
      if (loop) send({ action: "chosen-loop", value: loop });
      if (kick) send({ action: "chosen-kick", value: kick });
      if (message) send({ action: "chosen-message", value: message });
      if (goto && !loop && !kick && !message) send({ action: "refresh" });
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
