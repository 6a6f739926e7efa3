// What outlasts the page: a tab's state over a reload, and edited drafts after the tab has closed.
(() => {
  const dash = (window.dash_clientside = window.dash_clientside || {});
  const DRAFTS = "etc-workbench.draft.";
  const MOST_DRAFTS = 8;
  let prefix = "";

  function read(storage, key) {
    try {
      return JSON.parse(window[storage].getItem(key));
    } catch {
      return null;
    }
  }

  function write(storage, key, value) {
    try {
      if (value === null) window[storage].removeItem(key);
      else window[storage].setItem(key, JSON.stringify(value));
      return true;
    } catch {
      return false;
    }
  }

  // The latest comes first.
  function drafts() {
    try {
      const keys = Object.keys(localStorage).filter((key) => key.startsWith(DRAFTS));
      const found = keys.map((key) => ({ ...read("localStorage", key), key }));
      return found.filter((each) => each.draft).sort((a, b) => b.time - a.time);
    } catch {
      return [];
    }
  }

  function button(text, action) {
    return Object.assign(document.createElement("button"), { className: "link", textContent: text, onclick: action });
  }

  const keeping = {
    // The key names the scenario that the server opens on, so that another one starts afresh.
    start(key) {
      prefix = `etc-workbench.3.${key}.`;
      if (!keeping.recall("tab")) keeping.remember("tab", Math.random().toString(36).slice(2));
    },

    recall: (name) => read("sessionStorage", prefix + name),
    remember: (name, value) => write("sessionStorage", prefix + name, value ?? null),

    // `work` has the draft, its cursor, and the edits that the server has yet to answer.
    keepWork(work) {
      let kept = keeping.remember("work", work);
      const own = `${DRAFTS}${keeping.recall("tab")}.${work.draft.name}`;
      if (work.draft.edited || work.edits.some((edit) => edit.field)) {
        kept = write("localStorage", own, { ...work, time: Date.now() }) && kept;
        for (const { key } of drafts().slice(MOST_DRAFTS)) write("localStorage", key, null);
      }
      return kept;
    },

    offerDrafts(open) {
      const box = document.getElementById("kept-drafts");
      const lines = drafts().map((work) => {
        const line = document.createElement("p");
        const when = new Date(work.time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
        const discard = () => (write("localStorage", work.key, null), line.remove());
        const resume = () => (write("localStorage", work.key, null), open(work), box.replaceChildren());
        const text = `This browser has kept your draft ${work.draft.name}, of ${when}. `;
        line.append(text, button("Open", resume), " ", button("Discard", discard));
        return line;
      });
      box.replaceChildren(...lines);
    },
  };

  dash.keeping = keeping;
})();
