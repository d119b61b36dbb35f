// The list beside the map: the path of each flow, and that between two routers the reader picks.

const PICKED_COLOR = "#8a2be2", MOST_PATHS_LISTED = 4;

class PathList {
  // `onChange` is called when the reader chooses other paths, with whether flows were among them.
  constructor(replay, onChange) {
    Object.assign(this, {replay, onChange, ends: [byId("source"), byId("destination")]});
    const {routers, flows} = replay.run;
    const byName = [...routers].sort(
      (a, b) => a.label.localeCompare(b.label, "en", {numeric: true}));
    for (const end of this.ends) {
      end.append(new Option("–", ""), ...byName.map(({id, label}) => new Option(label, id)));
      end.addEventListener("change", () => onChange(false));
    }
    if (!flows.length) {
      this.ends[0].value = routers[0].id;
      this.ends[1].value = routers.at(-1).id;
    }

    this.picked = this.entry("picked", PICKED_COLOR, "Your choice");
    this.flows = flows.map((flow, index) => {
      const box = html("input", {type: "checkbox"});
      box.checked = index < PALETTE.length;
      box.addEventListener("change", () => onChange(true));
      return {...flow, box, ...this.entry(`flow-${index}`, flowColor(index), flow.label, box)};
    });
    byId("choose-flows").hidden = flows.length <= PALETTE.length;
    for (const [id, isShown] of [["all-flows", true], ["no-flows", false]]) {
      byId(id).addEventListener("click", () => {
        for (const {box} of this.flows) box.checked = isShown;
        onChange(true);
      });
    }
  }

  entry(key, color, label, box = "") {
    const body = html("div"), swatch = html("i", {class: "swatch", style: `background: ${color}`});
    const item = html("li", {id: key}, html("label", {}, box, swatch, label), body);
    byId("paths").append(item);
    return {key, color, item, body};
  }

  // Clicks on the map choose the source and the destination in turn.
  pick(router) {
    const [source, destination] = this.ends;
    if (source.value && !destination.value) destination.value = router;
    else [source.value, destination.value] = [router, ""];
    this.onChange(false);
  }

  shown() {
    const [source, destination] = this.ends.map(end => end.value);
    const picked = {...this.picked, source: Number(source), destination: Number(destination)};
    return [...(source && destination ? [picked] : []),
      ...this.flows.filter(({box}) => box.checked)];
  }

  describe({source, faults, arrivals, count, isIdle}) {
    const {labels, run} = this.replay;
    const way = path => html("p", {class: "way"}, labels.get(source), ...path.map(({to, link}) => {
      const {number, bundle} = run.links[link];
      return ` → ${labels.get(to)}${bundle.length > 1 ? ` (link ${number})` : ""}`;
    }));
    const cause = ({kind, router, path}) => ({
      "loop": () => `Loop back to ${labels.get(router)}`,
      "stopped": () => `Black hole: ${labels.get(router)} is stopped`,
      "no route": () => `Black hole: ${labels.get(router)} has no route`,
      "dead link": () => `Black hole: ${run.links[path.at(-1).link].label} is dead`,
    })[kind]();
    const note = text => html("p", {class: "note"}, text);
    const listed = arrivals.slice(0, MOST_PATHS_LISTED);
    const heading = faults.length ? "Arrives by:" : count > 1 && `${count.toLocaleString("en")} `
      + `equal paths${count > listed.length ? ", among them" : ""}:`;
    return [
      ...faults.slice(0, MOST_PATHS_LISTED).flatMap(
        fault => [html("p", {class: "bad"}, cause(fault)), way(fault.path)]),
      ...(faults.length > MOST_PATHS_LISTED ? [note("The map shows further faults.")] : []),
      ...(count && heading ? [note(heading)] : []), ...listed.map(way),
      ...(isIdle ? [note("Not sending at this time.")] : [])];
  }

  // Returns the traces, for the map to draw.
  show(time) {
    const traces = this.shown().map(entry => ({
      ...entry, isIdle: time < entry.start || time > entry.end,
      ...this.replay.trace(entry.source, entry.destination, time)}));
    this.picked.item.hidden = traces[0]?.key !== "picked";
    for (const {body} of this.flows) body.replaceChildren();
    for (const trace of traces) trace.body.replaceChildren(...this.describe(trace));
    return traces;
  }
}
