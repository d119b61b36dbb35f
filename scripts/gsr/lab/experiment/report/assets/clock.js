// The time slider, with its buttons and keys.

const THUMB_WIDTH = 16;

class Clock {
  // `nearestChange` takes a time and whether to look later than it.
  constructor(replay, nearestChange, onTime) {
    const {duration, changes} = replay.run;
    Object.assign(this, {replay, duration, onTime, time: 0, frame: null, slider: byId("time")});
    this.slider.max = duration;
    if (duration > 120) byId("pace").value = 10;
    for (const share of new Set(changes.map(([time]) => clamp(time / duration, 0, 1).toFixed(3)))) {
      byId("track").append(html("i", {
        style: `left: calc(${THUMB_WIDTH / 2 - 1}px + (100% - ${THUMB_WIDTH}px) * ${share})`}));
    }

    const step = ticks(duration, 500)[1];
    const move = by => () => this.seek(Number((this.time + by).toFixed(6)));
    const jump = isLater => () => this.seek(nearestChange(this.time, isLater));
    const keys = {
      ArrowRight: move(step), ArrowUp: move(step), ArrowLeft: move(-step), ArrowDown: move(-step),
      n: jump(true), p: jump(false), " ": () => this.toggle(),
    };
    this.slider.addEventListener("keydown", event => {
      const action = keys[event.key] ?? keys[event.key.toLowerCase()];
      if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      action();
    });
    this.slider.addEventListener("input", () => this.seek(this.slider.valueAsNumber));
    for (const [id, key] of [["play", " "], ["next", "n"], ["previous", "p"]]) {
      byId(id).addEventListener("click", keys[key]);
    }
  }

  set(time) {
    this.time = this.slider.value = clamp(time, 0, this.duration);
    this.slider.setAttribute("aria-valuetext", seconds(this.time));
    byId("now").textContent = seconds(this.time);
    const event = valueAt(this.replay.events, this.time);
    byId("last-event").textContent =
      event ? `Last event, at ${seconds(event.time_s)}: ${event.text}` : "No event yet";
    this.onTime(this.time);
  }

  seek(time) {
    this.pause();
    this.set(time);
  }

  pause() {
    cancelAnimationFrame(this.frame);
    this.frame = null;
    byId("play").textContent = "Play";
  }

  toggle() {
    if (this.frame !== null) return this.pause();
    if (this.time === this.duration) this.set(0);
    byId("play").textContent = "Pause";
    let before;
    const advance = now => {
      this.set(this.time + (now - (before ?? now)) / 1000 * byId("pace").value);
      before = now;
      if (this.time < this.duration) this.frame = requestAnimationFrame(advance);
      else this.pause();
    };
    this.frame = requestAnimationFrame(advance);
  }
}
