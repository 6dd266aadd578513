// Builds the charts, and keeps them and the 3D view on one clock.

class Report {
  constructor(data, series) {
    Object.assign(this, { data, series, playing: false, waiting: false, from: series.start, width: 0 });
    // Open where the filter has settled.
    this.time = series.start + Math.min((series.end - series.start) / 2, 12);
    this.addCharts();
    this.addTransport();
    addEventListener("resize", () => this.refresh());
    addEventListener("scroll", () => this.refresh());
    this.draw(true);
  }

  addCharts() {
    const { data, series } = this;
    const holder = (id, specs) => {
      byId(id).hidden = !specs.length;
      return byId(id).querySelector(".charts");
    };
    const overTime = (id, specs) => {
      const parent = holder(id, specs);
      parent.replaceChildren();
      return specs.map((spec) => new TimeChart(parent, spec, data.colours, series, (time) => this.seek(time)));
    };
    const viewer = new Viewer(byId("viewer"), data.scene, data.colours, series, () => {
      pressView(null);
      this.refresh();
    });
    const pressView = addTabs(byId("views"), Object.keys(VIEWS), (name) => {
      viewer.view = VIEWS[name];
      this.refresh();
    });
    this.angles = overTime("angles", []);
    addTabs(byId("groups"), Object.keys(data.angles), (name) => {
      this.angles = overTime("angles", data.angles[name]);
      this.refresh();
    });
    this.cycles = [];
    byId("cycles").hidden = !Object.values(data.cycles).flat().length;
    addPositionTabs(Object.keys(data.cycles), (name) => {
      this.cycles = addCycleCharts(data.cycles[name], data.colours);
      this.refresh();
    });
    this.effort = overTime("effort", data.effort);
    this.others = [viewer, ...overTime("bicycle", data.bicycle), ...overTime("loads", data.loads)];
    byId("pressure").hidden = !data.pressure;
    if (data.pressure) this.others.push(new PressureMap(byId("pressure"), data.pressure, data.colours, series));
  }

  addTransport() {
    const { series } = this;
    Object.assign(byId("scrub"), { min: series.start.toFixed(2), max: series.end.toFixed(2), step: 0.01 });
    byId("scrub").addEventListener("input", (event) => this.seek(Number(event.target.value)));
    byId("window").addEventListener("change", () => this.refresh());
    byId("play").addEventListener("click", () => this.play(!this.playing));
    for (const spell of document.querySelectorAll(".spells button")) {
      spell.addEventListener("click", () => this.seek(Number(spell.dataset.time)));
    }
    // Charts that are out of sight are skipped while playing, and paper shows them all.
    addEventListener("beforeprint", () => this.draw(true));
  }

  play(playing) {
    if (playing && this.time >= this.series.end) this.time = this.series.start;
    Object.assign(this, { playing, tick: performance.now() });
    byId("play").textContent = playing ? "Pause" : "Play";
    this.refresh();
  }

  seek(time) {
    this.time = clamp(time, this.series.start, this.series.end);
    this.refresh();
  }

  refresh() {
    if (this.waiting) return;
    this.waiting = true;
    requestAnimationFrame(() => {
      this.waiting = false;
      if (this.playing) {
        const now = performance.now();
        this.seek(this.time + (Math.min(now - this.tick, 500) / 1000) * Number(byId("speed").value));
        this.tick = now;
        if (this.time >= this.series.end) this.play(false);
      }
      this.draw(!this.playing);
    });
  }

  draw(everything) {
    const { series, time } = this;
    const width = Math.max(Math.min(Number(byId("window").value), series.end - series.start), series.step);
    // The window turns a page when the cursor leaves it, so that the curves hold still.
    if (width !== this.width || time < this.from || time > this.from + width) {
      const before = this.playing ? 0.05 : 0.5;
      this.from = Math.max(series.start, Math.min(time - before * width, series.end - width));
      this.width = width;
    }
    byId("scrub").value = time;
    byId("clock").textContent = `${time.toFixed(2)} s`;
    for (const part of [...this.angles, ...this.cycles, ...this.effort, ...this.others]) {
      const box = part.canvas.getBoundingClientRect();
      const seen = everything || (box.bottom > 0 && box.top < innerHeight);
      // Power and heart rate change slowly, so they show the whole ride.
      const [from, to] = this.effort.includes(part) ? [series.start, series.end] : [this.from, this.from + width];
      if (seen && box.width > 0) part.draw({ time, from, to });
    }
    if (byId("health").clientWidth !== this.healthWidth) this.drawHealth();
  }

  // Each pixel shows the worst of its rows.
  drawHealth() {
    const { series, data } = this;
    const { pen, width, height } = surface(byId("health"));
    const health = data.parts.map((part) => series.columns[`${part}_health`]);
    const tones = ["#7cc4ba", "#b4bcc6", "#e0a32e", "white"];
    const rank = (code) => (code === GOOD ? 0 : code === STARTING ? 1 : Number.isNaN(code) ? 3 : 2);
    for (let x = 0; x < width; x++) {
      let worst = 0;
      for (let row = Math.floor((series.rows * x) / width); row < (series.rows * (x + 1)) / width; row++) {
        for (const column of health) worst = Math.max(worst, rank(column[row]));
      }
      pen.fillStyle = tones[worst];
      pen.fillRect(x, 0, 1, height);
    }
    this.healthWidth = width;
  }
}

(async () => {
  const data = JSON.parse(byId("data").textContent);
  window.report = new Report(data, await Series.unpack(data.series));
  byId("waiting").hidden = true;
})();
