// Charts on canvases: curves over time, curves over the crank cycle, and the saddle's pressure map.

const MARGIN = { left: 40, right: 14, top: 6, bottom: 20 };
const INK = "#1d2733";
const SOFT = "#5d6b7a";
const GRID = "#e9edf1";

function element(parent, tag, text = "") {
  const made = parent.appendChild(document.createElement(tag));
  made.textContent = text;
  return made;
}

// A cleared context in CSS pixels, sharp on any screen and on paper.
function surface(canvas) {
  const [width, height, ratio] = [canvas.clientWidth, canvas.clientHeight, Math.max(2, devicePixelRatio)];
  const size = [Math.round(width * ratio), Math.round(height * ratio)];
  if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
  const pen = canvas.getContext("2d");
  pen.setTransform(ratio, 0, 0, ratio, 0, 0);
  pen.clearRect(0, 0, width, height);
  Object.assign(pen, { font: "11px system-ui, sans-serif", lineJoin: "round", lineCap: "round" });
  return { pen, width, height };
}

function stroke(pen, points, colour, width = 1) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
  pen.stroke();
}

function ticks(low, high, most) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = power * [1, 2, 5, 10].find((factor) => (high - low) / (factor * power) <= most);
  const values = [];
  for (let i = Math.ceil(low / step); i * step <= high; i++) values.push(Number((i * step).toPrecision(10)));
  return values;
}

class Chart {
  constructor(parent, spec, colours) {
    const figure = element(parent, "figure");
    const caption = element(figure, "figcaption");
    element(element(caption, "b", `${spec.title} `), "small", spec.unit);
    this.spec = spec;
    this.colours = spec.lines.map((line) => colours[line.colour]);
    this.readings = spec.lines.map((line) => element(caption, "span", line.label));
    this.readings.forEach((reading, index) => (reading.style.color = this.colours[index]));
    this.canvas = element(figure, "canvas");
    this.canvas.setAttribute("role", "img");
    this.canvas.setAttribute("aria-label", spec.title);
  }

  // Draws the grid, and sets `x` and `y`, which turn values into pixels.
  axes([left, right], [low, high], marks, unit) {
    const { pen, width, height } = surface(this.canvas);
    const [across, up] = [width - MARGIN.left - MARGIN.right, height - MARGIN.top - MARGIN.bottom];
    const pad = Math.max(0.06 * (high - low), 0.5);
    Object.assign(this, { pen, across, top: MARGIN.top, bottom: MARGIN.top + up });
    this.x = (value) => MARGIN.left + (across * (value - left)) / (right - left);
    this.y = (value) => this.bottom - (up * (value - low + pad)) / (high - low + 2 * pad);
    this.valueAt = (event) => left + (right - left) * clamp((event.offsetX - MARGIN.left) / across, 0, 1);
    Object.assign(pen, { fillStyle: SOFT, textAlign: "right", textBaseline: "middle" });
    for (const value of ticks(low - pad, high + pad, up / 22)) {
      stroke(pen, [[this.x(left), this.y(value)], [this.x(right), this.y(value)]], GRID);
      pen.fillText(value, MARGIN.left - 6, this.y(value));
    }
    pen.textAlign = "center";
    for (const value of marks) {
      this.upright(value, GRID);
      pen.fillText(value + unit, this.x(value), height - 8);
    }
  }

  upright(value, colour) {
    stroke(this.pen, [[this.x(value), this.top], [this.x(value), this.bottom]], colour);
  }

  // Each point is [x, least, greatest, spread]; a null breaks the curve.
  curve(points, colour) {
    const { pen, x, y } = this;
    const runs = [[]];
    for (const point of points) point ? runs.at(-1).push(point) : runs.push([]);
    for (const run of runs.filter((each) => each.length)) {
      const band = (share, opacity) => {
        const edge = (value) => clamp(y(value), this.top, this.bottom);
        pen.fillStyle = colour + opacity;
        pen.beginPath();
        for (const [at, , greatest, spread] of run) pen.lineTo(x(at), edge(greatest + share * spread));
        for (const [at, least, , spread] of run.toReversed()) pen.lineTo(x(at), edge(least - share * spread));
        pen.fill();
      };
      band(1, "30");
      const merged = run.some(([, least, greatest]) => least !== greatest);
      if (merged) band(0, "60");
      for (const side of merged ? [1, 2] : [1]) {
        stroke(pen, run.map((point) => [x(point[0]), y(point[side])]), colour, merged ? 0.8 : 1.4);
      }
    }
  }

  read(index, value, spread) {
    const shown = (Math.round(10 * value) / 10 + 0).toFixed(1); // never -0.0
    const text = Number.isNaN(value) ? "no value" : shown + (spread ? ` ± ${spread.toFixed(1)}` : "");
    this.readings[index].textContent = `${this.spec.lines[index].label} ${text}`;
  }
}

class TimeChart extends Chart {
  constructor(parent, spec, colours, series, seek) {
    super(parent, spec, colours);
    this.series = series;
    this.canvas.addEventListener("click", (event) => seek(this.valueAt(event)));
  }

  draw({ time, from, to }) {
    const { series, spec } = this;
    const key = `${from} ${to} ${this.canvas.clientWidth}`;
    if (key !== this.key) [this.key, this.curves] = [key, spec.lines.map((line) => this.gather(line, from, to))];
    let [low, high] = [Infinity, -Infinity];
    for (const [, least, greatest, spread] of this.curves.flat().filter(Boolean)) {
      const shown = Math.min(spread, 10); // the wide band of a start would flatten everything else
      [low, high] = [Math.min(low, least - shown), Math.max(high, greatest + shown)];
    }
    this.axes([from, to], low <= high ? [low, high] : [0, 1], ticks(from, to, this.canvas.clientWidth / 60), " s");
    this.shadeDoubt();
    this.curves.forEach((points, index) => this.curve(points, this.colours[index]));
    this.upright(time, INK);
    spec.lines.forEach((line, index) =>
      this.read(index, spec.scale * series.nearest(line.column, time), 2 * series.nearest(line.sd, time)),
    );
  }

  // One point a row; where rows outnumber pixels, their envelope, so that no peak is lost.
  gather(line, from, to) {
    const { series, spec } = this;
    const [values, sd] = [series.columns[line.column] ?? [], series.columns[line.sd]];
    const health = line.health.map((name) => series.columns[name]);
    const [first, last] = [series.row(from), series.row(to)];
    const crowding = (last - first) / Math.max(this.canvas.clientWidth, 1);
    const rows = crowding > 2 ? Math.ceil(crowding) : 1;
    const points = [];
    for (let start = first; start <= last; start += rows) {
      let [least, greatest, spread, doubt] = [Infinity, -Infinity, 0, false];
      for (let row = start; row < Math.min(start + rows, last + 1); row++) {
        if (!Number.isFinite(values[row])) continue;
        least = Math.min(least, spec.scale * values[row]);
        greatest = Math.max(greatest, spec.scale * values[row]);
        spread = Math.max(spread, 2 * sd?.[row] || 0);
        doubt ||= health.some((column) => column[row] !== GOOD);
      }
      points.push(least <= greatest ? [clamp(series.time(start), from, to), least, greatest, spread, doubt] : null);
    }
    return points;
  }

  shadeDoubt() {
    this.pen.fillStyle = "#e0a32e26";
    this.pen.beginPath();
    for (const points of this.curves) {
      for (const [at, , , , doubt] of points.filter(Boolean)) {
        if (doubt) this.pen.rect(this.x(at), this.top, this.across / points.length + 0.5, this.bottom - this.top);
      }
    }
    this.pen.fill();
  }
}

class CycleChart extends Chart {
  constructor(parent, spec, colours) {
    super(parent, spec, colours);
    this.step = 360 / (spec.lines[0].mean.length - 1);
    this.canvas.addEventListener("pointerleave", () => this.point(null));
    this.canvas.addEventListener("pointermove", (event) => this.point(Math.round(this.valueAt(event) / this.step)));
  }

  point(place) {
    this.place = place;
    this.draw();
  }

  draw() {
    const { spec, place, step } = this;
    const edges = spec.lines.flatMap((line) => line.mean.flatMap((mean, i) => [mean - line.sd[i], mean + line.sd[i]]));
    this.axes([0, 360], [Math.min(...edges), Math.max(...edges)], [0, 90, 180, 270, 360], "°");
    spec.lines.forEach((line, index) => {
      this.pen.setLineDash(line.colour === "right" ? [5, 5] : []);
      this.curve(line.mean.map((mean, i) => [i * step, mean, mean, line.sd[i]]), this.colours[index]);
      if (place == null) this.readings[index].textContent = line.label;
      else this.readings[index].textContent = `${line.name} ${line.mean[place].toFixed(1)} at ${place * step}°`;
    });
    this.pen.setLineDash([]);
    if (place != null) this.upright(place * step, INK);
  }
}

// Seen from above, with forward up the page and one scale on both axes.
class PressureMap extends Chart {
  constructor(parent, map, colours, series) {
    super(parent, { title: "Centre of pressure from above", unit: "mm", lines: [] }, colours);
    Object.assign(this, { map, series, colour: colours.frame });
    const [ahead, left] = [0, 1].map((axis) => `${map.mean[axis].toFixed(1)} ± ${map.sd[axis].toFixed(1)}`);
    const note = element(parent, "p", `While seated: ${ahead} mm forward, ${left} mm to the left. Darker is longer.`);
    note.className = "note";
  }

  draw({ time }) {
    const { map, series, canvas } = this;
    const reach = Math.max(15, 4 * map.sd[0], Math.abs(map.mean[1]) + 4 * map.sd[1]);
    const across = canvas.clientWidth - MARGIN.left - MARGIN.right;
    const shape = across / (canvas.clientHeight - MARGIN.top - MARGIN.bottom);
    const side = 1.12 * reach * shape; // `axes` pads the upright range by as much
    this.axes([side, -side], [map.mean[0] - reach, map.mean[0] + reach], ticks(-side, side, 6), "");
    const { pen, x, y } = this;
    this.upright(0, SOFT);
    Object.assign(pen, { textAlign: "left" }).fillText("left", x(side) + 4, this.bottom - 8);
    Object.assign(pen, { textAlign: "right" }).fillText("right", x(-side) - 4, this.bottom - 8);
    pen.fillText("forward ↑", x(-side) - 4, this.top + 8);
    const inside = (ahead, left) => Math.abs(left) < side && Math.abs(ahead - map.mean[0]) < reach;
    const [most, size] = [map.cells.reduce((best, cell) => Math.max(best, cell[2]), 1), x(0) - x(map.cell)];
    pen.fillStyle = this.colour;
    for (const [row, column, count] of map.cells) {
      const [ahead, left] = [row * map.cell, column * map.cell];
      pen.globalAlpha = Math.sqrt(count / most);
      if (inside(ahead, left)) pen.fillRect(x(left) - size / 2, y(ahead) - size / 2, size, size);
    }
    pen.globalAlpha = 1;
    const [ahead, left] = ["x", "y"].map((axis) => 1000 * series.nearest(`pressure_centre_${axis}_m`, time));
    if (inside(ahead, left)) stroke(pen, [[x(left), y(ahead)], [x(left), y(ahead) + 0.01]], INK, 8);
  }
}
