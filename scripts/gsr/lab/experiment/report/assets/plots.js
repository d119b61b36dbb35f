// Plots against the scenario's time. A line is {label, style, start, points}, and each of
// its points is [time, value] for the interval that ends at that time.

const SAVED_WIDTH = 560, MOST_CHANGES_IN_KEY = 10;

// The links of one path carry the same load, so each line leaves those beneath it visible. None
// has a flow's colour.
const LINK_STYLES = [
  {stroke: "#cfd4ea", "stroke-width": 5},
  {stroke: "#8c6bb1", "stroke-width": 2.2},
  {stroke: "#241e54", "stroke-dasharray": "7 5", "stroke-width": 1.6},
  {stroke: "#a8327d", "stroke-dasharray": "2 4", "stroke-width": 2.2},
  {stroke: "#59636e", "stroke-width": 0.8}];

// Round numbers from 0 to the first that is not below `highest`.
function ticks(highest, most) {
  const least = (highest || 1) / most, power = 10 ** Math.floor(Math.log10(least));
  const step = [1, 2, 5, 10].map(factor => factor * power).find(each => each >= least);
  return Array.from({length: Math.ceil((highest || 1) / step - 1e-9) + 1},
    (_, index) => Number((index * step).toPrecision(12)));
}

// Of the points in one column of pixels only the extremes and the last are drawn, so that a long
// run stays quick and keeps its spikes.
function steps({start, points}, x, y) {
  let d = "", began = start, isDrawing = false, column = [];
  points.forEach(([time, value], index) => {
    if (value === null) {
      isDrawing = false;
    } else {
      if (!isDrawing) d += `M${x(began)} ${y(value)}`;
      isDrawing = true;
      column.push(value);
      const next = points[index + 1];
      if (!next || next[1] === null || Math.floor(x(next[0])) > Math.floor(x(time))) {
        const extremes = column.length > 1 ? [Math.min(...column), Math.max(...column)] : [];
        d += `${[...extremes, value].map(each => `V${y(each)}`).join("")}H${x(time)}`;
        column = [];
      }
    }
    began = time;
  });
  return d;
}

const changeMark = (number, x, y) => svg("g", {},
  svg("rect", {x: x - 4 - 3.5 * String(number).length, y: y - 7.5, height: 15, rx: 7.5,
    width: 8 + 7 * String(number).length, fill: FAINT}),
  svg("text", {x, y: y + 4, "text-anchor": "middle", fill: "white", "font-size": 11}, number));

class Plot {
  // `axis` takes the highest value, and gives the scale and the label of the vertical axis.
  constructor(run, {name, title, axis, lines}, onSeek) {
    Object.assign(this, {run, title, axis, lines, holder: html("div")});
    const save = html("button", {}, "Save as SVG");
    save.addEventListener("click", () => saveSvg(this.drawn(SAVED_WIDTH, true).element, name));
    this.element = html("figure", {id: `plot-${name}`},
      html("figcaption", {}, html("h2", {}, title), save), this.holder);
    const seek = ({x}) => onSeek(this.timeAt(x - this.holder.getBoundingClientRect().left));
    this.holder.addEventListener("click", seek);
    this.holder.addEventListener("pointermove", event => event.buttons === 1 && seek(event));
  }

  draw() {
    const {element, x, timeAt, top, bottom} = this.drawn(this.holder.clientWidth, false);
    this.cursor = svg("line", {class: "cursor", y1: top, y2: bottom, stroke: INK});
    element.append(this.cursor);
    Object.assign(this, {x, timeAt});
    this.holder.replaceChildren(element);
  }

  show(time) {
    setAttributes(this.cursor, {x1: this.x(time), x2: this.x(time)});
  }

  // Changes have the numbers that their table gives them, and other events are small ticks.
  eventMarks(x, top, bottom) {
    const group = svg("g", {class: "events"}), columns = new Set();
    let lastNumbered = -Infinity;
    const isFirstAt = time => columns.size < columns.add(Math.round(x(time))).size;
    this.run.changes.forEach(([time, text], index) => {
      if (!isFirstAt(time)) return;
      const mark = svg("g", {}, svg("title", {}, `${seconds(time)}: ${text}`), svg("path", {
        d: `M${x(time)} ${top - 4}V${bottom}`, stroke: "#9aa3ad", "stroke-dasharray": "3 3"}));
      if (x(time) - lastNumbered > 20) {
        mark.append(changeMark(index + 1, x(time), top - 11));
        lastNumbered = x(time);
      }
      group.append(mark);
    });
    for (const {time_s: time, text} of this.run.events.filter(event => isFirstAt(event.time_s))) {
      group.append(svg("path", {d: `M${x(time)} ${top - 1}l-3-6h6Z`, fill: "#9aa3ad"},
        svg("title", {}, `${seconds(time)}: ${text}`)));
    }
    return group;
  }

  // A saved plot stands alone, so its legend also says what the numbered changes are.
  drawn(width, isSaved) {
    const lines = this.lines(), duration = this.run.duration || 1;
    const left = 58, right = width - 14, top = 22, bottom = top + (isSaved ? 180 : 125);
    const highest = greatest(lines.map(line => greatest(line.points.map(point => point[1]))));
    const [scale, label] = this.axis(highest), levels = ticks(1.04 * highest / scale, 5);
    const tenths = value => Math.round(10 * value) / 10;
    const x = time => tenths(left + (right - left) * clamp(time / duration, 0, 1));
    const y = value => tenths(bottom - (bottom - top) * value / scale / levels.at(-1));
    const text = (attributes, words) =>
      svg("text", {"text-anchor": "middle", ...attributes}, words);
    const key = legend([
      ...lines.map(line => ({label: line.label, sample: lineSample(line.style)})),
      ...this.run.changes.slice(0, isSaved ? MOST_CHANGES_IN_KEY : 0).map(
        ([, words], index) => ({label: words, sample: changeMark(index + 1, 9, 0)})),
    ], left, bottom + 38, right - left);
    const element = figure(width, bottom + 42 + key.height, this.title,
      ...levels.flatMap(level => [
        svg("path", {d: `M${left} ${y(level * scale)}H${right}`, stroke: GRID}),
        text({x: left - 6, y: y(level * scale) + 4, "text-anchor": "end"}, level)]),
      ...ticks(duration, (right - left) / 55).filter(time => time <= duration).flatMap(time => [
        svg("path", {d: `M${x(time)} ${bottom}v4`, stroke: INK}),
        text({x: x(time), y: bottom + 17}, time)]),
      svg("path", {d: `M${left} ${top}V${bottom}H${right}`, stroke: INK, fill: "none"}),
      text({x: (left + right) / 2, y: bottom + 32}, "Time (s)"),
      text({transform: `translate(13 ${(top + bottom) / 2}) rotate(-90)`}, label),
      this.eventMarks(x, top, bottom),
      ...lines.map(line => svg("path", {class: "line", d: steps(line, x, y), fill: "none",
        "stroke-width": 1.6, "stroke-linejoin": "round", ...line.style},
      svg("title", {}, line.label))),
      key.element);
    return {element, x, top, bottom, timeAt: place => duration * (place - left) / (right - left)};
  }
}

// The plots that this run has values for. `isShown` takes a flow's index.
function plotsOf(run, isShown, onSeek) {
  const rateAxis = what => highest => {
    const [scale, unit] = rateUnit(highest);
    return [scale, `${what} (${unit})`];
  };
  const ofFlows = valueOf => {
    const lines = run.flows.map(({label, start, series}, index) => ({
      index, label, start, style: {stroke: flowColor(index)},
      points: series.map((sample, place) =>
        [sample[0], valueOf(sample, sample[0] - (series[place - 1]?.[0] ?? start))]),
    })).filter(line => line.points.some(point => point[1] !== null));
    return lines.length ? () => lines.filter(line => isShown(line.index)) : null;
  };
  const busiest = run.links.filter(link => link.peak).sort((a, b) => b.mean - a.mean)
    .slice(0, LINK_STYLES.length).map(({label, series}, index) => ({
      label, start: 0, style: LINK_STYLES[index],
      points: series.map(([time, there, back]) => [time, Math.max(there, back)])}));
  return [
    {name: "rate", title: "Received rate", axis: rateAxis("Rate"),
      lines: ofFlows(([, bps]) => bps)},
    {name: "loss", title: "Loss", axis: () => [1, "Loss (packets/s)"],
      lines: ofFlows(([, , lost], length) =>
        lost === null || length <= 0 ? null : lost * run.speed / length)},
    {name: "delay", title: "One-way delay", axis: () => [1, "Delay (ms)"],
      lines: ofFlows(([, , , delay]) => delay)},
    {name: "load", title: "Busiest links, in their busier direction", axis: rateAxis("Load"),
      lines: busiest.length ? () => busiest : null},
  ].filter(plot => plot.lines).map(plot => new Plot(run, plot, onSeek));
}
