// Charts over a recording's time, one strip for each robot or UAV. Their words are HTML, which a narrow screen does not shrink.
const STRIP_WIDTH = 1000;

// `timeline` has the mission's start and end, and `seek(time)`.
function strip(timeline, name, height, draw) {
  const span = timeline.end - timeline.start || 1;
  const x = (time) => (((time - timeline.start) / span) * STRIP_WIDTH).toFixed(1);
  const cursor = svg("path", { d: `M0 0V${height}`, stroke: COLOURS.ink });
  const onclick = (event) => {
    const box = chart.getBoundingClientRect();
    timeline.seek(timeline.start + ((event.clientX - box.left) / box.width) * span);
  };
  const attributes = { viewBox: `0 0 ${STRIP_WIDTH} ${height}`, height, preserveAspectRatio: "none", role: "img", "aria-label": name, onclick };
  const chart = svg("svg", attributes, draw(x), cursor);
  const figure = html("span", { class: "idle" });
  return {
    node: html("div", { class: "strip" }, html("span", {}, name), figure, chart),
    show(time, text) {
      cursor.setAttribute("transform", `translate(${x(time)})`);
      setText(figure, text);
    },
  };
}

function stretchesWhere(frames, holds) {
  const stretches = [];
  frames.forEach((frame, index) => {
    if (!holds(frame)) return;
    const end = (frames[index + 1] ?? frame).time;
    if (stretches.at(-1)?.end === frame.time) stretches.at(-1).end = end;
    else stretches.push({ start: frame.time, end });
  });
  return stretches;
}

function robotStrip(timeline, run, robot) {
  const bars = (x, stretches, fill) => {
    const d = stretches.map(({ start, end }) => `M${x(start)} 0h${Math.max(x(end) - x(start), 3)}v12H${x(start)}z`).join("");
    return svg("path", { d, fill });
  };
  const own = strip(timeline, run.robots[robot], 12, (x) => [
    bars(x, stretchesWhere(run.frames, (frame) => frame.at[robot]), "#a9dcc8"),
    bars(x, stretchesWhere(run.frames, (frame) => frame.short.includes(robot)), "#f3c65b"),
    bars(x, run.outages.filter((outage) => outage.robot === robot), COLOURS.bad),
  ]);
  return { node: own.node, show: (time) => own.show(time, `${(100 * run.shares[robot]).toFixed(1)}%`) };
}

// A point is [time, value], with values from zero to `top`.
function lineStrip(timeline, name, points, top, words) {
  const y = (value) => (31 - (30 * value) / top).toFixed(1);
  const own = strip(timeline, name, 32, (x) => [
    svg("polyline", { points: [points[0], ...points].map(([time, value]) => `${x(time)},${y(value)}`).join(" "), fill: "none", stroke: COLOURS.uav, "stroke-width": 1.5 }),
  ]);
  return { node: own.node, show: (time) => own.show(time, words((points.findLast(([at]) => at <= time + 1e-6) ?? points[0])[1])) };
}

// Headings and strips, as [title, strips].
function chartsOf(timeline, run) {
  const batteries = run.uavs.flatMap((name, index) => {
    const node = run.robots.length + index;
    const points = run.frames.filter((frame) => node in frame.charges).map((frame) => [frame.time, frame.charges[node]]);
    const lowest = Math.min(...points.map(([, charge]) => charge));
    return points.length ? [lineStrip(timeline, name, points, 1, (charge) => `${percent(charge)} now, ${percent(lowest)} at least`)] : [];
  });
  const slowest = run.solves.reduce((most, [, ms]) => Math.max(most, ms), 0.1);
  const solves = run.solves.length ? [lineStrip(timeline, run.planner, run.solves, slowest, (ms) => `${ms} ms now, ${slowest} ms at most`)] : [];
  return [
    [`Connected (green), short of rate (yellow) and cut off (red), over ${spanText(timeline.end - timeline.start)}`, run.robots.map((_, robot) => robotStrip(timeline, run, robot))],
    ["Batteries, from empty to full", batteries],
    ["Solve times", solves],
  ].filter(([, strips]) => strips.length);
}
