// Builds the page from the data, and keeps every part of it on the slider's time.
const data = JSON.parse(document.getElementById("data").textContent);
const [slider, clock, play] = ["time", "clock", "play"].map((id) => document.getElementById(id));
const PLAYBACK_S = 30;
const MAX_ROWS = 1000;
const timeline = {
  start: Math.min(...data.runs.map((run) => run.frames[0]?.time ?? 0)),
  end: Math.max(...data.runs.map((run) => run.frames.at(-1)?.time ?? 0)),
  watchers: [],
  seek(time) {
    slider.value = time;
    clock.textContent = `${slider.valueAsNumber.toFixed(1)} s`;
    for (const watcher of this.watchers) watcher(slider.valueAsNumber);
  },
};

function table(header, rows) {
  return html("table", {}, html("tr", {}, header.map((text) => html("th", {}, text))), rows);
}
const tableRow = (cells) => html("tr", {}, cells.map((text) => html("td", {}, text)));

// Rows that start with a time, to which they move the slider.
function timedList(name, header, rows) {
  if (!rows.length) return html("p", { class: name }, "None.");
  const lines = rows.slice(0, MAX_ROWS).map(([time, ...cells]) => {
    const line = Object.assign(tableRow([`${time.toFixed(1)} s`, ...cells]), { tabIndex: 0 });
    line.addEventListener("click", () => timeline.seek(time));
    line.addEventListener("keydown", (event) => event.key === "Enter" && timeline.seek(time));
    return line;
  });
  const more = rows.length > MAX_ROWS ? [html("p", {}, `… and ${rows.length - MAX_ROWS} more.`)] : [];
  return html("div", { class: `scroll ${name}` }, table(header, lines), more);
}

function mapPanel(run, city) {
  const canvas = html("canvas", { width: city.canvas.width, height: city.canvas.height, role: "img", "aria-label": "Map" });
  const now = html("p", { class: "now" });
  timeline.watchers.push((time) => {
    const frame = run.frames.findLast((each) => each.time <= time + 1e-6) ?? run.frames[0];
    if (!frame) return;
    drawFrame(canvas, city, data.base, run, frame);
    const present = frame.at.slice(0, run.robots.length).filter(Boolean).length;
    const outages = Object.entries(frame.outages).map(([robot, why]) => {
      const [[x, y], [belief]] = [frame.at[robot], frame.believed[robot] ?? []];
      const off = belief ? ` (believed ${Math.hypot(belief[0] - x, belief[1] - y).toFixed(0)} m from where it is)` : "";
      return `${run.robots[robot]}: ${run.reasons[why]}${off}`;
    });
    now.textContent = [`${present - outages.length} of ${present} robots connected`, ...outages.slice(0, 8)].join("\n");
  });
  return html("div", {}, canvas, now);
}

function historyPanel(run) {
  const stretches = run.robots.flatMap((_, robot) => stretchesOf(run, robot));
  const outages = stretches
    .filter(({ state }) => state !== null && state >= 0)
    .sort((a, b) => a.start - b.start)
    .map(({ robot, state, start, end }) => [start, `${(end - start).toFixed(1)} s`, run.robots[robot], run.reasons[state]]);
  const batteries = run.uavs
    .map((name, index) => {
      const node = run.robots.length + index;
      return [name, run.frames.filter((f) => node in f.charges).map((f) => [f.time, 100 * f.charges[node]])];
    })
    .filter(([, points]) => points.length);
  const names = batteries.map(([name], i) => html("span", { style: `color: ${SERIES[i % SERIES.length]}` }, `— ${shortName(name, 20)}`));
  const slowest = run.solves.reduce((most, [, ms]) => Math.max(most, ms), 0.1);
  const part = (shown, title, build) => (shown ? [html("h3", {}, title), ...build()] : []);
  return html(
    "div",
    {},
    part(run.breaches.length, "Safety breaches", () => run.breaches.map((text) => html("p", { class: "bad" }, text))),
    part(true, "Connected (green) and cut off (red)", () => [connectivityChart(timeline, run, stretches)]),
    part(batteries.length, "Batteries", () => [lineChart(timeline, "Batteries", batteries, 100, "%"), html("p", { class: "key" }, names)]),
    part(run.solves.length, "Solve times", () => [lineChart(timeline, "Solve times", [[run.planner, run.solves]], roundStep(slowest), "ms")]),
    part(true, "Outages", () => [timedList("outages", ["From", "For", "Robot", "Reason"], outages)]),
    part(true, "Events", () => [timedList("events", ["At", "What"], run.events)]),
  );
}

let playing = null;
function setPlaying(on) {
  clearInterval(playing);
  play.textContent = on ? "Pause" : "Play";
  if (on && slider.valueAsNumber >= timeline.end - 1e-6) timeline.seek(timeline.start);
  const advance = () => {
    timeline.seek(slider.valueAsNumber + (timeline.end - timeline.start) / (PLAYBACK_S * 20));
    if (slider.valueAsNumber >= timeline.end - 1e-6) setPlaying(false);
  };
  playing = on ? setInterval(advance, 50) : null;
}

document.title = document.getElementById("title").textContent = `Relay mission: ${data.title}`;
document.getElementById("figures").append(
  table(
    ["Planner", ...data.figures.map(([name]) => name)],
    data.runs.map((run, index) => tableRow([run.planner, ...data.figures.map((row) => row[index + 1])])),
  ),
);
const city = cityLayer(data);
for (const run of data.runs) {
  document.getElementById("runs").append(html("section", {}, html("h2", {}, run.planner), mapPanel(run, city), historyPanel(run)));
}
Object.assign(slider, { min: timeline.start, max: timeline.end });
slider.addEventListener("input", () => timeline.seek(slider.valueAsNumber));
play.addEventListener("click", () => setPlaying(playing === null));
timeline.seek(timeline.end);
