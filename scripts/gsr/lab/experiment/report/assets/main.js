// Joins the parts of the page.

function main() {
  const run = JSON.parse(byId("data").textContent), replay = new Replay(run);
  const paths = new PathList(replay, haveFlowsChanged => {
    if (haveFlowsChanged) for (const plot of plots) plot.draw();
    show(clock.time);
  });
  const map = new NetworkMap(byId("map"), replay, router => paths.pick(router));
  const plots = plotsOf(run, index => paths.flows[index].box.checked, time => clock.seek(time));
  const clock = new Clock(replay,
    (time, isLater) => replay.nearestChange(paths.shown(), time, isLater), show);

  function show(time) {
    map.show(time, paths.show(time));
    for (const plot of plots) plot.show(time);
  }

  let drawnWidth;
  function fitWidth() {
    if (drawnWidth === document.body.clientWidth) return;
    drawnWidth = document.body.clientWidth;
    for (const part of [map, ...plots]) part.draw();
    show(clock.time);
  }

  // An address that ends in #t=12.5 opens the page at that time.
  function goToAddress() {
    const asked = Number(location.hash.match(/^#t=(\d+\.?\d*)$/)?.[1] ?? NaN);
    clock.seek(Number.isNaN(asked) ? run.flows[0]?.series[0]?.[0] ?? 0 : asked);
  }

  byId("plots").append(...plots.map(plot => plot.element));
  for (const swatch of document.querySelectorAll("[data-flow]")) {
    swatch.style.background = flowColor(Number(swatch.dataset.flow));
  }
  byId("zoom-in").addEventListener("click", () => map.zoomBy(2));
  byId("zoom-out").addEventListener("click", () => map.zoomBy(0.5));
  byId("save-map").addEventListener("click", () => saveSvg(byId("map").firstChild, "map"));
  document.addEventListener("click", ({target}) => {
    if (!target.matches(".seek")) return;
    clock.seek(Number(target.dataset.time));
    byId("replay").scrollIntoView();
    clock.slider.focus({preventScroll: true});
  });
  addEventListener("resize", fitWidth);
  addEventListener("hashchange", goToAddress);
  showLogs(replay);
  fitWidth();
  goToAddress();
}

main();
