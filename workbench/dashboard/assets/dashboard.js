// What the page does without the server. Its state lives in sessionStorage, which is the tab's own.
(() => {
  const dash = (window.dash_clientside = window.dash_clientside || {});
  const opened = new Set();
  const followed = {};
  let settings = null;

  // The key names the scenario that the server opens on, so that another one starts afresh.
  const slot = (name) => `etc-workbench.2.${settings.key}.${name}`;
  const refuse = (text) => dash.set_props("refusal", { children: text });

  function recall(name) {
    try {
      return JSON.parse(sessionStorage.getItem(slot(name)));
    } catch {
      return null;
    }
  }

  function remember(name, value) {
    try {
      sessionStorage.setItem(slot(name), JSON.stringify(value));
      return true;
    } catch {
      return false;
    }
  }

  dash.workbench = Object.assign(dash.workbench || {}, {
    open(given) {
      settings = given;
      dash.set_props("pinned", { data: recall("pinned") });
      if (recall("editing") ?? innerWidth >= 1280) dash.set_props("edit", { n_clicks: 1 });
      return recall("draft") || given.draft;
    },

    keep(draft, shown, pinned) {
      if (!draft) return;
      if (!remember("draft", draft)) {
        refuse("The browser cannot store these edits, so a reload would lose them. Download the scenario.");
      }
      if (shown) remember("shown", shown);
      remember("pinned", pinned || null);
    },

    // After a reload, a draft that gives no result leaves the last good one on screen.
    fallBack(status, shown) {
      const earlier = !shown && /failed|cancelled/.test(status) && recall("shown");
      if (earlier) dash.set_props("run-done", { data: earlier });
    },

    request(draft, extra, present) {
      const wanted = draft && { ...draft, extra: [...extra].sort() };
      return !wanted || JSON.stringify(wanted) === JSON.stringify(present) ? dash.no_update : wanted;
    },

    showView: (view) => dash.callback_context.outputs_list.map(({ id }) => id !== `${view}-view`),

    // Dash starts the callbacks of new components only if they arrive as a callback's output.
    buildView(view, given) {
      const { id } = dash.callback_context.outputs_list;
      if (id !== `${view}-view` || opened.has(view)) return dash.no_update;
      opened.add(view);
      return given.unopened[view];
    },

    follow(view, value) {
      const { id } = dash.callback_context.outputs_list;
      const text = JSON.stringify(value ?? null);
      if (!id.startsWith(view) || text === (followed[id] ?? "null")) return dash.no_update;
      followed[id] = text;
      return value;
    },

    // The server builds this markup, and escapes every word of the user's in it.
    fill(markup, id) {
      document.getElementById(id).innerHTML = markup ?? "";
    },

    // Plotly also reports a change of size or of tool, which needs no new drawing.
    zoom: (change) =>
      Object.keys(change ?? {}).some((key) => key.startsWith("xaxis.")) ? change : dash.no_update,

    markApp: (shown, view) => `${shown ? "" : "empty"} on-${view}`,

    toggleEditor(clicks) {
      const editing = clicks % 2 === 1;
      if (clicks) remember("editing", editing);
      return [!editing, String(editing)];
    },
  });

  // The upload control drops a file that is too large without a word.
  for (const type of ["change", "drop"]) {
    const check = (event) => {
      const file = (event.dataTransfer || event.target).files?.[0];
      if (file?.size > settings?.uploadLimit) refuse(settings.tooLarge);
    };
    document.addEventListener(type, check, true);
  }
})();
