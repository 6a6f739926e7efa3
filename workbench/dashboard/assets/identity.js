// Holds each part of the page against the present request, and keeps asking a silent server.
// A part names the request that it answers in data-of: a digest, a space, and the scenario's name.
(() => {
  const dash = (window.dash_clientside = window.dash_clientside || {});
  const root = document.documentElement;
  const [FIRST_WAIT, LONGEST_WAIT, MOST_FAULTS] = [200, 3000, 3];
  let editing = false;
  let unanswered = 0;

  function mark() {
    const present = editing || unanswered ? null : document.getElementById("app")?.dataset.asked;
    root.toggleAttribute("data-editing", editing);
    root.toggleAttribute("data-unanswered", unanswered > 0);
    for (const part of document.querySelectorAll("[data-of]")) {
      const { of } = part.dataset;
      const older = of !== "" && of !== present;
      if (older) part.dataset.older = `Not up to date: a result of ${of.slice(of.indexOf(" ") + 1)}`;
      else delete part.dataset.older;
      part.inert = older && part.classList.contains("applies");
    }
  }

  new MutationObserver(mark).observe(root, { subtree: true, attributeFilter: ["data-asked"] });

  // Every callback may be repeated, since it carries all the state that it needs.
  const fetchOnce = window.fetch.bind(window);
  window.fetch = async (address, options) => {
    if (!String(address).includes("_dash-update-component")) return fetchOnce(address, options);
    let faults = 0;
    for (let tries = 0; ; tries++) {
      try {
        const response = await fetchOnce(address, options);
        const whole = response.status < 500 && (await response.clone().arrayBuffer());
        if (response.status === 500 && ++faults === MOST_FAULTS) root.toggleAttribute("data-failed", true);
        if (whole || faults === MOST_FAULTS) {
          if (tries) mark(unanswered--);
          return response;
        }
      } catch {
        // The server is away.
      }
      if (!tries) mark(unanswered++);
      await new Promise((resume) => setTimeout(resume, Math.min(FIRST_WAIT * 2 ** tries, LONGEST_WAIT)));
    }
  };

  dash.workbench = Object.assign(dash.workbench || {}, {
    stamp(of, id) {
      document.getElementById(id).dataset.of = of;
      mark();
    },

    markOlder(withEdits = editing) {
      editing = withEdits;
      mark();
    },
  });
})();
