// Several rides on one bicycle: each rider's mean stroke as a thin skeleton, all at one crank angle.

const SKELETON_WIDTH_M = 0.014;
const TURN_MS = 2500;

class Overlay extends Viewer {
  show(strokes) {
    [this.strokes, this.series] = [strokes, strokes[0].series];
  }

  rods(time) {
    const riders = this.strokes.flatMap(({ series, colour }) => {
      const joint = (name) => ["x", "y", "z"].map((axis) => series.at(`${name}_${axis}_m`, time));
      return this.bones.map((bone) => [joint(bone.start), joint(bone.end), SKELETON_WIDTH_M, this.colours[colour]]);
    });
    const pale = ([start, end, width]) => [start, end, width, this.colours.doubt];
    return [...super.rods(time, 0).map(pale), ...riders].filter(([start, end]) => !Number.isNaN(dot(start, end)));
  }
}

(async () => {
  const data = JSON.parse(byId("data").textContent);
  const names = Object.keys(data.strokes);
  for (const stroke of Object.values(data.strokes).flat()) stroke.series = await Series.unpack(stroke.series);
  byId("waiting").hidden = true;
  byId("rider").hidden = byId("cycles").hidden = !names.length;
  if (!names.length) return;

  let [charts, playing, tick, crank] = [[], false, 0, 180];
  const scene = { ...data.scene, bones: [], head: { radius_m: 0, reach: NaN } };
  const viewer = new Overlay(byId("viewer"), scene, data.colours, data.strokes[names[0]][0].series, () => {
    pressView(null);
    drawRider();
  });
  viewer.bones = data.scene.bones;
  const drawRider = () => {
    byId("scrub").value = crank;
    byId("clock").textContent = `crank ${Math.round(crank)}°`;
    viewer.draw({ time: (viewer.series.end * crank) / 360 });
  };
  const draw = () => {
    drawRider();
    for (const chart of charts) chart.draw();
  };
  const turn = (now) => {
    if (!playing) return;
    [crank, tick] = [(crank + (360 * Math.max(now - tick, 0)) / TURN_MS) % 360, now];
    drawRider();
    requestAnimationFrame(turn);
  };
  addPositionTabs(names, (name) => {
    viewer.show(data.strokes[name]);
    charts = addCycleCharts(data.cycles[name], data.colours);
    draw();
  });
  const pressView = addTabs(byId("views"), [...new Set(["Right", ...Object.keys(VIEWS)])], (name) => {
    viewer.view = VIEWS[name];
    drawRider();
  });
  byId("scrub").addEventListener("input", (event) => {
    crank = Number(event.target.value);
    drawRider();
  });
  byId("play").addEventListener("click", () => {
    [playing, tick] = [!playing, performance.now()];
    byId("play").textContent = playing ? "Pause" : "Play";
    requestAnimationFrame(turn);
  });
  addEventListener("resize", draw);
})();
