// Asks the node for its newest state and picture, each in a loop of its own, and draws them with the report's viewer.

const STATE_PERIOD_MS = 40;
const PICTURE_PERIOD_MS = 100;
const PATIENCE_MS = 1000; // with no answer for this long, what is on the screen is marked as old
const RETRY_MS = 5000;
const ANSWER_SHOWN_MS = 30000;
const KEPT_S = 1.5;
const HEALTH_WORDS = { GOOD: "good", STARTING: "starting", DEGRADED: "doubtful", UNOBSERVED: "unobserved" };

const byId = (id) => document.getElementById(id);

// The last rows, with what the viewer uses of a Series.
class RecentRows {
  constructor() {
    Object.assign(this, { recent: [], columns: {}, travelled: 0 });
  }

  add(row) {
    const step = row.time - (this.recent[0]?.time ?? row.time);
    this.travelled += (row.speed_m_s ?? 0) * clamp(step, 0, KEPT_S);
    this.recent = [row, ...this.recent.filter(({ time }) => time < row.time && time > row.time - KEPT_S)];
  }

  row() {
    return 0;
  }

  at(name, time) {
    return this.recent.find((row) => row.time <= time)?.[name] ?? NaN;
  }

  nearest(name, time) {
    return this.at(name, time);
  }
}

// Calls `show` with each answer, and `lost` when none has come for a while. A hidden page asks for nothing.
async function follow(name, period, show, lost) {
  let watchdog = setTimeout(lost, PATIENCE_MS);
  for (;;) {
    const pause = new Promise((done) => setTimeout(done, period));
    try {
      const abort = new AbortController();
      const retry = setTimeout(() => abort.abort(), RETRY_MS);
      const asked = performance.now();
      const response = await fetch(name, { signal: abort.signal });
      if (!response.ok) throw new Error(response.statusText);
      const body = await response.blob();
      clearTimeout(retry);
      if (body.size && performance.now() - asked < PATIENCE_MS) {
        await show(body);
        clearTimeout(watchdog);
        watchdog = setTimeout(lost, PATIENCE_MS);
      }
    } catch {
      await new Promise((done) => setTimeout(done, PATIENCE_MS));
    }
    await pause;
    await new Promise(requestAnimationFrame);
  }
}

class LivePage {
  constructor() {
    this.rows = new RecentRows();
    this.filled = {};
    this.viewer = new Viewer(byId("viewer"), SETUP.scene, SETUP.colours, this.rows, () => this.look(null));
    for (const name of Object.keys(VIEWS)) element(byId("views"), "button", name).onclick = () => this.look(name);
    this.look("3D");
    for (const [name, { label, question }] of Object.entries(SETUP.buttons)) {
      const button = element(byId("buttons"), "button", label);
      button.onclick = () => confirm(question) && this.ask(button, name);
    }
    const record = byId("record");
    record.onclick = () => this.ask(record, record.classList.contains("on") ? "record/stop" : "record/start", true);
    addEventListener("resize", () => this.draw());
    const show = async (body) => this.show(JSON.parse(await body.text()));
    follow("state", STATE_PERIOD_MS, show, () => this.disconnect());
    byId("camera").hidden = !SETUP.camera;
    if (SETUP.camera) follow("picture", PICTURE_PERIOD_MS, showPicture, () => byId("camera").classList.remove("live"));
  }

  look(name) {
    if (name) this.viewer.view = VIEWS[name];
    for (const button of byId("views").children) button.setAttribute("aria-pressed", button.textContent === name);
    this.draw();
  }

  draw() {
    this.viewer.distance = [this.rows.travelled];
    this.viewer.draw({ time: this.rows.recent[0]?.time ?? 0 });
  }

  async ask(button, name, quietly = false) {
    button.disabled = true;
    const { success, message } = await fetch(name, { method: "POST" })
      .then((response) => response.json())
      .catch(() => ({ success: false, message: "No answer came, so it may not have been done." }));
    const text = success && quietly ? "" : message;
    Object.assign(byId("answer"), { textContent: text, className: success ? "GOOD" : "ERROR" });
    button.disabled = false;
    clearTimeout(this.answerTimer);
    this.answerTimer = setTimeout(() => (byId("answer").textContent = ""), ANSWER_SHOWN_MS);
  }

  disconnect() {
    this.showHealth({ numbers: {}, parts: [], notices: [] }, "No connection");
    byId("recording").textContent = "";
  }

  show(state) {
    this.showHealth(state, state.row ? "" : "No pose");
    byId("recording").textContent = state.recording.text;
    byId("record").textContent = state.recording.on ? "Stop" : "Record";
    byId("record").classList.toggle("on", state.recording.on);
    if (state.row) {
      this.rows.add(state.row);
      this.draw();
    }
  }

  showHealth({ numbers, parts, notices }, fault) {
    document.body.classList.toggle("stale", Boolean(fault));
    byId("link").textContent = fault || "Live";
    byId("health").hidden = !parts.length && !notices.length;
    const addNotice = (item, { level, text }) => (element(item, "p", text).className = level);
    this.fill("numbers", Object.entries(numbers), "div", (item, [label, text]) => {
      element(item, "dt", label);
      element(item, "dd", text.replace(" deg", "°"));
    });
    this.fill("parts", parts, "li", (item, part) => {
      element(item, "span", part.label);
      element(item, "b", HEALTH_WORDS[part.health]);
      if (part.reason && part.reason !== HEALTH_WORDS[part.health]) element(item, "p", part.reason);
      part.notices.forEach((notice) => addNotice(item, notice));
      item.className = part.health + (item.querySelector("p") ? " explained" : "");
    });
    this.fill("notices", notices, "li", addNotice);
  }

  // A list is rebuilt only when it changes, so that its text can be selected.
  fill(id, entries, tag, build) {
    if (this.filled[id] === JSON.stringify(entries)) return;
    this.filled[id] = JSON.stringify(entries);
    byId(id).replaceChildren();
    for (const entry of entries) build(element(byId(id), tag), entry);
  }
}

async function showPicture(body) {
  const bitmap = await createImageBitmap(body);
  const canvas = Object.assign(byId("picture"), { width: bitmap.width, height: bitmap.height });
  canvas.getContext("2d").drawImage(bitmap, 0, 0);
  bitmap.close();
  byId("camera").classList.add("live");
}

window.live = new LivePage();
