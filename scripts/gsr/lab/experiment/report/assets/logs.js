// The scenario's events among the routers' logs. Only a page of lines is in the document at first.

const LINES_PER_PAGE = 200;

function showLogs({run, labels}) {
  const events = run.events.map(event => [event.time_s, event.router, "event", event.text]);
  const lines = [...events, ...run.logs].sort((a, b) => a[0] - b[0]);
  const [router, level, search] = ["log-router", "log-level", "log-search"].map(byId);
  router.append(...run.routers.map(({id, label}) => new Option(label, id)));
  level.append(...[...new Set(lines.map(line => line[2]))].sort().map(name => new Option(name)));

  const row = ([time, id, severity, text]) => html("tr", {},
    html("td", {}, html("button", {class: "seek", "data-time": time}, seconds(time))),
    html("td", {}, labels.get(id) ?? ""),
    html("td", {class: ["error", "warning"].includes(severity) ? "bad" : ""}, severity),
    html("td", {}, text));
  const body = byId("log-lines");
  let matching = [];

  function showMore() {
    const from = body.rows.length;
    body.append(...matching.slice(from, from + LINES_PER_PAGE).map(row));
    byId("log-more").hidden = body.rows.length === matching.length;
    byId("log-count").textContent = `Lines shown: ${body.rows.length.toLocaleString("en")} of `
      + matching.length.toLocaleString("en");
  }

  function filter() {
    const wanted = search.value.toLowerCase();
    matching = lines.filter(([, id, severity, text]) =>
      (!router.value || router.value === String(id)) && (!level.value || level.value === severity)
      && text.toLowerCase().includes(wanted));
    body.replaceChildren();
    showMore();
  }

  byId("log-filters").addEventListener("input", filter);
  byId("log-more").addEventListener("click", showMore);
  filter();
}
