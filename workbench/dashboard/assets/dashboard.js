// What the page does without the server.
(() => {
  const dash = (window.dash_clientside = window.dash_clientside || {});
  const opened = new Set();
  const followed = {};
  let settings = null;

  const recall = (name) => dash.keeping.recall(name);
  const remember = (name, value) => dash.keeping.remember(name, value);
  const refuse = (text) => dash.set_props("refusal", { children: text });
  const hashOf = (value) => [...JSON.stringify(value)].reduce((sum, c) => (Math.imul(sum, 31) + c.charCodeAt(0)) | 0, 0);

  dash.workbench = Object.assign(dash.workbench || {}, {
    open(given, page) {
      settings = given;
      dash.keeping.start(given.key);
      addEventListener("pagehide", () => navigator.sendBeacon(`leave/${page}`));
      dash.set_props("pinned", { data: recall("pinned") });
      if (recall("editing") ?? innerWidth >= 1280) dash.set_props("edit", { n_clicks: 1 });
      const work = recall("work");
      if (work) dash.workbench.resume(work);
      else dash.keeping.offerDrafts((kept) => dash.workbench.resume(kept, true));
      return work?.draft ?? given.draft;
    },

    keep(shown, pinned) {
      if (!settings) return;
      if (shown) remember("shown", shown);
      if (shown || pinned) remember("pinned", pinned);
    },

    // Whether a job's request is the one that was cancelled in this tab, before a reload too.
    stop(request) {
      const { outputs_list, triggered } = dash.callback_context;
      const by = (button) => triggered.some(({ prop_id }) => prop_id.endsWith(`-${button}.n_clicks`));
      const hash = hashOf(request ?? null);
      const stopped = by("cancel") || (!by("again") && recall(outputs_list.id) === hash);
      remember(outputs_list.id, stopped ? hash : null);
      return stopped;
    },

    same: (value) => value,

    // Unlike an output, this does not make the store's readers wait for the value's source.
    passOn: (value, store) => void dash.set_props(store, { data: value }),

    refuseFirmware(policy, offers) {
      const reason = offers?.refusals[policy] ?? "";
      return [reason, reason !== ""];
    },

    // After a reload, a draft that gives no result leaves the last good one on screen.
    fallBack(status, shown) {
      const earlier = !shown && /failed|cancelled/.test(status) && recall("shown");
      if (earlier) dash.set_props("run-done", { data: earlier });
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
      dash.workbench.markOlder();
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
