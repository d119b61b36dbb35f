// The state of the network at any time of the run.

// How many of the rows, which are in order of the time that they begin with, are not after a time.
function countUntil(rows, time) {
  let low = 0, high = rows.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (rows[middle][0] <= time) low = middle + 1;
    else high = middle;
  }
  return low;
}

const valueAt = (history, time) => history?.[countUntil(history, time) - 1]?.[1];

// Far shorter than the microsecond to which times are recorded.
const INSTANT = 1e-7;

class Replay {
  constructor(run) {
    this.run = run;
    this.labels = new Map(run.routers.map(router => [router.id, router.label]));
    this.events = run.events.map(event => [event.time_s, event]);
    this.stops = {};
    this.cuts = run.links.map(link => ({[link.a]: [], [link.b]: []}));
    for (const event of run.events) this.record(event);

    // Each link learns which of how many parallel links it is.
    const bundles = {};
    for (const link of run.links) {
      link.bundle = bundles[[link.a, link.b].sort()] ??= [];
      link.number = link.bundle.push(link);
    }
  }

  record({time_s: time, type, link, router, oneway_from: from}) {
    if (type === "routerstop" || type === "routerstart") {
      (this.stops[router] ??= []).push([time, type === "routerstop"]);
    } else if (link !== null && (type === "linkdying" || type === "linkcomingup")) {
      for (const [end, history] of Object.entries(this.cuts[link])) {
        if ((from ?? Number(end)) === Number(end)) history.push([time, type === "linkdying"]);
      }
    }
  }

  isStopped(router, time) {
    return valueAt(this.stops[router], time) ?? false;
  }

  isDead(link, from, time) {
    return valueAt(this.cuts[link][from], time) ?? false;
  }

  // In bits a second, from a to b and from b to a.
  load(link, time) {
    const {series} = this.run.links[link];
    const sample = series[Math.min(countUntil(series, time - INSTANT), series.length - 1)];
    return sample?.slice(1) ?? [0, 0];
  }

  // Follows every next hop, visiting each router once, because equal paths can be too many to
  // list. A path is a list of hops. The result has every hop, one path to each fault, paths that
  // arrive, and how many of those there are in all.
  trace(source, destination, time) {
    const histories = this.run.routes[destination] ?? {};
    const result = {routers: [], hops: [], faults: [], arrivals: []};
    const onward = new Map(), open = new Set();

    const visit = (router, path) => {
      const found = {count: 0, rest: []};
      const fail = kind => result.faults.push({kind, router, path});
      const nextHops = valueAt(histories[router], time) ?? [];
      result.routers.push(router);
      onward.set(router, found);
      if (this.isStopped(router, time)) {
        fail("stopped");
      } else if (router === destination) {
        found.count = 1;
        result.arrivals.push(path);
      } else if (!nextHops.length) {
        fail("no route");
      } else {
        open.add(router);
        for (const [to, link] of nextHops) follow({from: router, to, link}, path, found);
        open.delete(router);
      }
    };

    const follow = (hop, before, found) => {
      const path = [...before, hop];
      result.hops.push(hop);
      hop.isLost = this.isDead(hop.link, hop.from, time);
      if (hop.isLost) return result.faults.push({kind: "dead link", router: hop.from, path});
      if (open.has(hop.to)) return result.faults.push({kind: "loop", router: hop.to, path});
      const isNew = !onward.has(hop.to);
      if (isNew) visit(hop.to, path);
      const {count, rest} = onward.get(hop.to);
      if (count && !isNew) result.arrivals.push([...path, ...rest]);
      if (count && !found.count) found.rest = [hop, ...rest];
      found.count += count;
    };

    visit(source, []);
    return {...result, count: onward.get(source).count};
  }

  // The nearest time, later or earlier, at which an event is played or one of the paths changes.
  nearestChange(pairs, time, isLater) {
    const from = isLater ? time : time - INSTANT;
    const histories = pairs.flatMap(({source, destination}) =>
      this.trace(source, destination, from).routers.map(
        router => this.run.routes[destination]?.[router] ?? []));
    const times = [this.events, ...histories].flatMap(
      history => history[countUntil(history, from) - (isLater ? 0 : 1)]?.[0] ?? []);
    return isLater ? times.reduce((a, b) => Math.min(a, b), Infinity) : greatest(times);
  }
}
