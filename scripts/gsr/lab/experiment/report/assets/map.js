// The map. It is laid out in pixels, so that names keep their size at any width and zoom.

const LOAD_COLORS = [[205, 212, 220], [129, 140, 185], [36, 30, 84]];
const PARALLEL_GAP = 32, MOST_ZOOM = 32, FULL_LOAD_QUANTILE = 0.95;

function loadColor(share) {
  const place = clamp(share, 0, 1) * (LOAD_COLORS.length - 1);
  const [low, high] = [Math.floor(place), Math.ceil(place)].map(index => LOAD_COLORS[index]);
  return `rgb(${low.map((value, part) => Math.round(value + (high[part] - value) * (place % 1)))})`;
}

// A curve whose middle is `bend` pixels to the right of the straight line, all of it moved a
// further `shift` pixels that way. With `isHalf` it ends at that middle.
function curve(from, to, bend, shift = 0, isHalf = false) {
  const length = Math.hypot(to.x - from.x, to.y - from.y) || 1;
  const right = {x: (from.y - to.y) / length, y: (to.x - from.x) / length};
  const at = (share, aside) => [
    from.x + (to.x - from.x) * share + right.x * (aside + shift),
    from.y + (to.y - from.y) * share + right.y * (aside + shift)].map(value => value.toFixed(1));
  const angle = Math.atan2(to.y - from.y, to.x - from.x) * 180 / Math.PI;
  return {
    length,
    d: `M${at(0, 0)}Q${isHalf ? [at(0.25, bend), at(0.5, bend)] : [at(0.5, 2 * bend), at(1, 0)]}`,
    middle: `translate(${at(0.5, bend)}) rotate(${angle.toFixed(1)})`,
  };
}

const cross = attributes => svg("path", {
  d: "M-5-5L5 5M-5 5L5-5", stroke: BAD, "stroke-width": 2.5, ...attributes});
const faultRing = attributes => svg("circle", {
  fill: BAD, "fill-opacity": 0.15, stroke: BAD, "stroke-width": 1.5, ...attributes});

class NetworkMap {
  constructor(holder, replay, onPick) {
    Object.assign(this, {holder, replay, run: replay.run, zoom: 1});
    this.extent = {x: greatest(this.run.routers.map(router => router.x)),
      y: greatest(this.run.routers.map(router => router.y))};
    this.center = {x: this.extent.x / 2, y: this.extent.y / 2};
    // The scale ends at a high percentile, or one burst would leave every link pale.
    this.fullLoad = greatest(this.run.links.map(({series}) => {
      const loads = series.map(([, there, back]) => Math.max(there, back)).sort((a, b) => a - b);
      return loads[Math.floor(FULL_LOAD_QUANTILE * loads.length)] ?? 0;
    })) || greatest(this.run.links.map(link => link.peak));
    holder.addEventListener("click", ({target}) => {
      const router = target.closest("[data-router]")?.dataset.router;
      if (router) onPick(Number(router));
    });
    this.followDrags();
  }

  followDrags() {
    let last = null;
    this.holder.addEventListener("pointerdown", event => {
      if (this.zoom === 1 || event.target.closest("[data-router]")) return;
      this.holder.setPointerCapture(event.pointerId);
      last = event;
    });
    this.holder.addEventListener("lostpointercapture", () => last = null);
    this.holder.addEventListener("pointermove", event => {
      if (!last) return;
      for (const axis of "xy") {
        const moved = (event[axis] - last[axis]) / this.scale;
        this.center[axis] = clamp(this.center[axis] - moved, 0, this.extent[axis]);
      }
      last = event;
      this.zoomBy(1);
    });
  }

  zoomBy(factor) {
    this.zoom = clamp(this.zoom * factor, 1, MOST_ZOOM);
    if (this.zoom === 1) this.center = {x: this.extent.x / 2, y: this.extent.y / 2};
    this.holder.classList.toggle("zoomed", this.zoom > 1);
    this.draw();
    this.show(this.time, this.traces);
  }

  // Draws what does not change with time.
  draw() {
    const {routers, links} = this.run, width = this.holder.clientWidth;
    const margin = {x: Math.min(60, width / 12), y: 36}, inner = width - 2 * margin.x;
    const tallest = routers.length > 40 ? 640 : 460;
    const height = Math.round(clamp(inner * this.extent.y / (this.extent.x || 1) + 2 * margin.y,
      Math.min(320, width * 0.6), tallest));
    this.scale = this.zoom * Math.min(inner / (this.extent.x || 1e-3),
      (height - 2 * margin.y) / (this.extent.y || 1e-3));
    this.radius = clamp(this.zoom * Math.sqrt(width * height / routers.length) / 15, 2.5, 7);
    this.points = new Map(routers.map(({id, x, y}) => [id, {
      x: width / 2 + (x - this.center.x) * this.scale,
      y: height / 2 + (y - this.center.y) * this.scale}]));

    this.links = links.map((link, index) => svg("path", {
      "data-link": index, d: this.along(index, link.a).d}, svg("title")));
    this.routers = routers.map(({id, label}) => svg("circle", {
      "data-router": id, cx: this.points.get(id).x, cy: this.points.get(id).y, r: this.radius,
      "stroke-width": this.radius / 3.5}, svg("title", {}, `${label} (router ${id})`)));
    this.paths = svg("g", {fill: "none", "pointer-events": "none"});
    this.marks = svg("g", {"pointer-events": "none"});
    const key = legend(this.legendEntries(), 12, height + 6, width - 24);
    this.holder.replaceChildren(figure(width, height + key.height + 12, "Map of the network",
      svg("g", {fill: "none"}, ...this.links), this.paths, ...this.routers, this.marks,
      this.names(width, height),
      svg("rect", {y: height, width, height: key.height + 12, fill: "#f6f8fa"}), key.element));
  }

  legendEntries() {
    const loads = (this.fullLoad ? [0, 0.5, 1] : []).map(share => ({
      label: share ? rateText(share * this.fullLoad) + (share === 1 ? " or more" : "") : "idle",
      sample: lineSample({stroke: loadColor(share), "stroke-width": 2 + 3 * share})}));
    return [...loads,
      {label: "dead link", sample: lineSample({stroke: BAD, "stroke-dasharray": "5 3"})},
      {label: "stopped router", sample: svg("circle", {cx: 9, r: 5, fill: BAD})},
      {label: "black hole or loop", sample: faultRing({cx: 9, r: 7})}];
  }

  along(index, from, shift, isHalf) {
    const {a, b, number, bundle} = this.run.links[index], to = from === a ? b : a;
    const start = this.points.get(from), end = this.points.get(to);
    const gap = Math.min(PARALLEL_GAP * this.radius / 7,
      Math.hypot(end.x - start.x, end.y - start.y) / bundle.length);
    const bend = (number - (bundle.length + 1) / 2) * gap * (from < to ? 1 : -1);
    return curve(start, end, bend, shift, isHalf);
  }

  // Each name takes the free place beside its router that is furthest from the router's links.
  // A name with no free place is left out until the reader zooms in.
  names(width, height) {
    const {radius, points} = this, group = svg("g"), directions = new Map();
    const taken = [...points.values()].map(
      ({x, y}) => ({x, y, halfWidth: radius, halfHeight: radius}));
    for (const id of points.keys()) directions.set(id, []);
    for (const {a, b} of this.run.links) {
      const from = points.get(a), to = points.get(b);
      const angle = Math.atan2(to.y - from.y, to.x - from.x);
      directions.get(a).push(angle);
      directions.get(b).push(angle + Math.PI);
    }
    const isFree = box => box.x >= box.halfWidth && box.x + box.halfWidth <= width
      && box.y >= box.halfHeight && box.y + box.halfHeight <= height
      && taken.every(other => Math.abs(box.x - other.x) >= box.halfWidth + other.halfWidth
        || Math.abs(box.y - other.y) >= box.halfHeight + other.halfHeight);
    const degree = ({id}) => directions.get(id).length;
    for (const {id, label} of [...this.run.routers].sort((a, b) => degree(b) - degree(a))) {
      const text = shortened(label, 140), halfWidth = textWidth(text) / 2 + 1, halfHeight = 7;
      const box = [6, 2, 0, 4, 7, 5, 1, 3].map(eighth => {
        const angle = eighth * Math.PI / 4, [cos, sin] = [Math.cos(angle), Math.sin(angle)];
        return {
          x: points.get(id).x + Math.round(cos) * halfWidth + cos * (radius + 4),
          y: points.get(id).y + Math.round(sin) * halfHeight + sin * (radius + 4),
          halfWidth, halfHeight,
          crowding: greatest(directions.get(id).map(other => Math.cos(other - angle))),
        };
      }).sort((a, b) => a.crowding - b.crowding).find(isFree);
      if (!box) continue;
      taken.push(box);
      // The white outline is an element of its own, because few SVG editors know paint-order.
      const place = {x: box.x.toFixed(1), y: (box.y + 4).toFixed(1), "text-anchor": "middle"};
      const outline = {stroke: "white", "stroke-width": 3, "stroke-linejoin": "round"};
      group.append(svg("text", {...place, ...outline}, text),
        svg("text", {...place, "data-router": id}, text));
    }
    return group;
  }

  show(time, traces) {
    Object.assign(this, {time, traces});
    this.marks.replaceChildren();
    this.paths.replaceChildren();
    this.run.links.forEach((link, index) => this.showLink(link, index));
    this.run.routers.forEach(({id}, index) => {
      const isStopped = this.replay.isStopped(id, time);
      setAttributes(this.routers[index], {class: isStopped ? "stopped" : "",
        fill: isStopped ? BAD : "white", stroke: isStopped ? BAD : INK});
    });
    const lanes = new Map();
    for (const trace of traces) this.showTrace(trace, lanes);
  }

  showLink(link, index) {
    const {replay, time} = this, name = id => replay.labels.get(id);
    const deadFrom = [link.a, link.b].filter(end => replay.isDead(index, end, time));
    const loads = replay.load(index, time), share = greatest(loads) / (this.fullLoad || 1);
    const isDead = deadFrom.length === 2;
    setAttributes(this.links[index], {
      class: isDead ? "dead" : deadFrom.length ? "dead-one-way" : "",
      stroke: isDead ? BAD : loadColor(share),
      "stroke-width": isDead ? 2 : (2 + 3 * Math.min(share, 1)) * Math.max(this.radius / 7, 0.6),
      "stroke-dasharray": isDead ? "5 3" : "none"});
    this.links[index].firstChild.textContent = [
      link.label + (link.rate ? `, ${rateText(link.rate)}` : ""),
      ...[link.a, link.b].map((end, side) =>
        `from ${name(end)}: ${deadFrom.includes(end) ? "dead" : rateText(loads[side])}`),
    ].join("\n");
    if (!deadFrom.length) return;
    const half = this.along(index, deadFrom[0], 0, true);
    this.marks.append(cross({transform: half.middle}));
    if (!isDead) {
      this.paths.append(svg("path", {d: half.d, stroke: "white", "stroke-width": 5}),
        svg("path", {d: half.d, stroke: BAD, "stroke-width": 2, "stroke-dasharray": "5 3"}));
    }
  }

  // Paths keep to the right of their links, each in a lane of its own.
  showTrace({key, color, isIdle, hops, faults}, lanes) {
    const group = svg("g", {"data-path": key, stroke: color, opacity: isIdle ? 0.35 : 1});
    const size = Math.max(this.radius / 7, 0.6);
    for (const {from, to, link, isLost} of hops) {
      const lane = lanes.get(`${link} ${from}`) ?? 0;
      lanes.set(`${link} ${from}`, lane + 1);
      const {d, middle, length} = this.along(link, from, size * (5.5 + 3.5 * (lane % 6)), isLost);
      group.append(svg("path", {d, "data-hop": `${from} ${to} ${link}`,
        "stroke-width": 2.5 * size, "stroke-linecap": "round"}));
      if (length > 24 && !isLost) {
        group.append(svg("path", {d: "M-4-4L5 0L-4 4Z", fill: color,
          transform: `${middle} scale(${size})`}));
      }
    }
    this.paths.append(group);
    for (const {kind, router, path} of faults) {
      const {x, y} = this.points.get(router);
      const transform = kind === "dead link" ? this.along(path.at(-1).link, router).middle
        : `translate(${x} ${y})`;
      this.marks.append(faultRing({transform, r: this.radius + 7, "data-fault": kind}));
    }
  }
}
