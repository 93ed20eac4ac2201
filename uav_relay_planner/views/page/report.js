// The viewer on recorded runs: every part of the page follows the slider's time.
const data = JSON.parse(byId("data").textContent);
const PLAYBACK_S = 30;
const KEY_STEPS = 200;
const MAX_ROWS = 1000;
const EPSILON_S = 1e-4;

const ground = new Ground(data.scene);
const names = shortNames([...new Set(data.runs.flatMap((run) => [...run.robots, ...run.uavs]))]);
const timeline = {
  start: Math.min(...data.runs.map((run) => run.frames[0]?.time ?? 0)),
  end: Math.max(...data.runs.map((run) => run.frames.at(-1)?.time ?? 0)),
  time: 0,
  seek(time) {
    this.time = Math.min(Math.max(time, this.start), this.end);
    show();
  },
};
const view = { run: data.runs[0], selected: null, charts: [], playing: null };
const camera = { views: [] };
const maps = data.runs.map((run) => {
  const onSelect = (id) => {
    if (run !== view.run) chooseRun(run);
    select(id);
  };
  return new MapView(ground, camera, onSelect, data.runs.length > 1 && run.planner);
});
const tabs = makeTabs(["Summary", "Fleet", "Outages", "Events"], show);
const fleet = fleetList(select);
const showCard = makeCard(select);
const slider = html("input", { id: "time", type: "range", step: "any", min: timeline.start, max: timeline.end, "aria-label": "Mission time" });
const clock = html("output", { id: "clock", for: "time", "aria-live": "off" });
const play = button("Play", () => setPlaying(view.playing === null), { id: "play", class: "first" });
const chooser = html("select", { "aria-label": "Planner", onchange: () => chooseRun(data.runs[chooser.selectedIndex]) }, data.runs.map((run) => html("option", {}, run.planner)));

// Frames may be thinned, but the outages are all there.
function momentOf(run, time) {
  const frame = run.frames.findLast((each) => each.time <= time + EPSILON_S) ?? run.frames[0];
  if (!frame) return { time, base: null, robots: [], uavs: [], links: [], closed: [] };
  const lasts = ({ robot, start, end }) => start <= time + EPSILON_S && time < end + (robot in frame.outages ? EPSILON_S : -EPSILON_S);
  const outages = new Map(run.outages.filter(lasts).map((outage) => [outage.robot, outage]));
  const ids = [...run.robots, ...run.uavs, "base"];
  const robots = run.robots.map((id, node) => {
    const outage = outages.get(node);
    const [at, spread_m] = frame.believed[node] ?? [];
    const state = outage ? "cut_off" : frame.short.includes(node) ? "short" : "connected";
    const why = outage && run.reasons[frame.outages[node] ?? outage.reasons[0]];
    const outlook = outage && outage.end < timeline.end && `It is connected again at ${outage.end.toFixed(1)} s.`;
    const [age_s, backlog_mbit] = frame.backlogs[node] ?? [];
    return { id, at: frame.at[node], state, why, outlook, age_s, backlog_mbit, believed: at && frame.at[node] && { at, spread_m } };
  });
  const uavs = run.uavs.map((id, index) => {
    const node = run.robots.length + index;
    return { id, isUav: true, at: frame.at[node], height_m: frame.heights[index], charge: frame.charges[node], state: frame.phases[node] ?? (frame.heights[index] < 1 ? "on_pad" : "flying"), pad: run.pads[index] };
  });
  return {
    time,
    base: frame.base,
    robots: robots.filter((robot) => robot.at || robot.state === "cut_off"),
    uavs: uavs.filter((uav) => uav.at),
    links: frame.links.filter(([a]) => !outages.has(a)).map(([a, b, margin]) => [ids[a], ids[b], margin]),
    closed: frame.closed.map((index) => run.closed[index]),
  };
}

function show() {
  const { time } = timeline;
  slider.value = time;
  setText(clock, `${time.toFixed(1)} s`);
  slider.setAttribute("aria-valuetext", clock.textContent);
  const moments = data.runs.map((run) => momentOf(run, time));
  maps.forEach((map, index) => map.show(moments[index], names, view.selected));
  const moment = moments[data.runs.indexOf(view.run)];
  const count = (state) => moment.robots.filter((robot) => robot.state === state).length;
  const short = count("short") ? `, ${count("short")} short of their rate` : "";
  setText(byId("status"), `${moment.robots.length - count("cut_off")} of ${moment.robots.length} robots connected${short}`, count("cut_off") ? "bad" : "");
  if (!tabs.Fleet.panel.hidden) fleet.show(moment, view.selected);
  if (!tabs.Summary.panel.hidden) for (const chart of view.charts) chart.show(time);
  showCard(ground, moment, names, view.selected);
}

function select(id) {
  view.selected = id;
  show();
  const map = maps[data.runs.indexOf(view.run)];
  const node = nodesOf(map.moment).find((each) => each.id === id);
  if (node?.at) map.reveal(node.at);
}

// Rows of {time, text, detail, id}, each of which leads to its moment.
function timedList(rows) {
  const lines = rows.slice(0, MAX_ROWS).map(({ time, text, detail, id }) => {
    const visit = () => {
      setPlaying(false);
      timeline.seek(time);
      if (id) select(id);
    };
    return button([html("span", {}, `${time.toFixed(1)} s`), html("span", {}, text), detail && html("small", {}, detail)], visit, { class: "row timed" });
  });
  const more = rows.length - lines.length;
  return [...lines, ...(more || !rows.length ? [html("p", {}, more ? `… and ${more} more.` : "None.")] : [])];
}

function chooseRun(run) {
  view.run = run;
  chooser.selectedIndex = data.runs.indexOf(run);
  maps.forEach((map, index) => map.node.classList.toggle("other", data.runs[index] !== run));
  const charts = chartsOf(timeline, run);
  view.charts = charts.flatMap(([, strips]) => strips);
  const figures = html(
    "table",
    { id: "figures" },
    html("thead", {}, html("tr", {}, ["Planner", ...data.runs.map((each) => each.planner)].map((text) => html("th", {}, text)))),
    html("tbody", {}, data.figures.map(([name, ...values]) => html("tr", {}, html("th", {}, name), values.map((text) => html("td", {}, text))))),
  );
  const breaches = run.breaches.map((text) => html("p", { class: "bad" }, `Safety breach: ${text}`));
  tabs.Summary.panel.replaceChildren(...breaches, figures, ...charts.flatMap(([title, strips]) => [html("h3", {}, title), ...strips.map(({ node }) => node)]));
  const outages = run.outages.map(({ robot, start, end, reasons }) => ({
    time: start,
    text: `${run.robots[robot]}, for ${(end - start).toFixed(1)} s`,
    detail: reasons.map((reason) => run.reasons[reason]).join("; then "),
    id: run.robots[robot],
  }));
  tabs.Outages.panel.replaceChildren(...timedList(outages));
  tabs.Events.panel.replaceChildren(...timedList(run.events.map(([time, text]) => ({ time, text }))));
  setText(tabs.Outages.tab, `Outages (${outages.length})`);
  setText(tabs.Events.tab, `Events (${run.events.length})`);
  show();
}

// The nearest of these times that lies ahead, or behind.
function nextOf(times, direction) {
  const gaps = times.map((time) => direction * (time - timeline.time)).filter((gap) => gap > EPSILON_S);
  return gaps.length ? timeline.time + direction * gaps.reduce((a, b) => Math.min(a, b)) : timeline.time;
}

// A step stops wherever an outage begins or ends.
function step(direction) {
  const { frames, outages } = view.run;
  const stride = Math.max((timeline.end - timeline.start) / KEY_STEPS, frames.length > 1 ? frames[1].time - frames[0].time : 0);
  timeline.seek(nextOf([timeline.time + direction * stride, ...outages.flatMap(({ start, end }) => [start, end])], direction));
}

function visitOutage(direction) {
  const { outages, robots } = view.run;
  timeline.seek(nextOf(outages.map(({ start }) => start), direction));
  const outage = outages.find(({ start }) => Math.abs(start - timeline.time) < EPSILON_S);
  if (outage) select(robots[outage.robot]);
}

function setPlaying(on) {
  clearInterval(view.playing);
  setText(play, on ? "Pause" : "Play");
  if (on && timeline.time >= timeline.end) timeline.seek(timeline.start);
  const advance = () => {
    timeline.seek(timeline.time + (timeline.end - timeline.start) / (PLAYBACK_S * 20));
    if (timeline.time >= timeline.end) setPlaying(false);
  };
  view.playing = on ? setInterval(advance, 50) : null;
}

slider.addEventListener("input", () => timeline.seek(slider.valueAsNumber));
slider.addEventListener("keydown", (event) => {
  const direction = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 }[event.key];
  if (direction) step(direction);
  if (event.key === " ") play.click();
  if (direction || event.key === " ") event.preventDefault();
});
addEventListener("keydown", (event) => {
  if (event.key === "[" || event.key === "]") visitOutage(event.key === "]" ? 1 : -1);
  if (event.key === "Escape") select(null);
});
document.title = byId("title").textContent = `Relay mission: ${data.scene.title}`;
byId("maps").append(...maps.map((map) => map.node));
tabs.Fleet.panel.append(fleet.node);
filled(byId("controls"), {}, [
  data.runs.length > 1 && chooser,
  play,
  button("‹", () => visitOutage(-1), { "aria-label": "Previous outage", title: "Previous outage ([)" }),
  button("›", () => visitOutage(1), { "aria-label": "Next outage", title: "Next outage (])" }),
  slider,
  clock,
]);
timeline.time = timeline.end;
chooseRun(view.run);
