// Charts over the mission's time. Users' text only ever becomes a text node.
const CHART = { width: 560, left: 78, right: 46, axis: 20 };
const SERIES = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#222222"];

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  for (const child of children.flat()) node.append(child);
  return node;
}
const html = (tag, attributes, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return Number((power * [1, 2, 5, 10].find((step) => step * power >= least)).toPrecision(1));
}

// `timeline` has the mission's start and end, `seek(time)`, and `watchers` that follow the slider.
function chart(timeline, label, height, draw) {
  const span = timeline.end - timeline.start || 1;
  const inner = CHART.width - CHART.left - CHART.right;
  const x = (time) => CHART.left + ((time - timeline.start) / span) * inner;
  const node = svg("svg", { viewBox: `0 0 ${CHART.width} ${height + CHART.axis}`, role: "img", "aria-label": label }, draw(x));
  const step = roundStep(span / 7);
  for (let tick = Math.ceil(timeline.start / step); tick * step <= timeline.end; tick++) {
    const text = `${Number((tick * step).toPrecision(8))} s`;
    node.append(svg("text", { x: x(tick * step), y: height + 14, "text-anchor": "middle" }, text));
  }
  const cursor = svg("rect", { width: 1, height, fill: "#222", "pointer-events": "none" });
  node.append(cursor);
  timeline.watchers.push((time) => cursor.setAttribute("x", x(time)));
  node.addEventListener("click", (event) => {
    const box = node.getBoundingClientRect();
    timeline.seek(timeline.start + ((((event.clientX - box.left) / box.width) * CHART.width - CHART.left) / inner) * span);
  });
  return node;
}

// Each stretch of time in which a robot is absent (null), connected (-1) or cut off for one reason.
function stretchesOf(run, robot) {
  const stretches = [];
  run.frames.forEach((frame, index) => {
    const state = frame.at[robot] ? (frame.outages[robot] ?? -1) : null;
    if (!stretches.length || stretches.at(-1).state !== state) stretches.push({ robot, state, start: frame.time });
    stretches.at(-1).end = (run.frames[index + 1] ?? frame).time;
  });
  return stretches;
}

function connectivityChart(timeline, run, stretches) {
  const row = Math.min(16, 640 / Math.max(run.robots.length, 1));
  return chart(timeline, "Connectivity of each robot", row * run.robots.length, (x) => [
    ...stretches.filter(({ state }) => state !== null).map(({ robot, state, start, end }) =>
      svg(
        "rect",
        { x: x(start), y: robot * row, width: Math.max(x(end) - x(start), 0.8), height: row * 0.85, fill: state < 0 ? "#a9dcc8" : COLOURS.bad },
        svg("title", {}, `${run.robots[robot]}, ${start} to ${end} s: ${run.reasons[state] ?? "connected"}`),
      ),
    ),
    ...(row < 10 ? [] : run.robots).flatMap((name, robot) => [
      svg("text", { x: CHART.left - 6, y: (robot + 0.7) * row, "text-anchor": "end" }, shortName(name, 11)),
      svg("text", { x: CHART.width, y: (robot + 0.7) * row, "text-anchor": "end" }, `${(run.shares[robot] * 100).toFixed(1)}%`),
    ]),
  ]);
}

// `series` holds [name, points]; a point is [time, value], with values from zero to `top`.
function lineChart(timeline, label, series, top, unit) {
  const height = 96;
  const y = (value) => height - (value / top) * (height - 8);
  return chart(timeline, label, height, (x) => [
    ...[0, top / 2, top].flatMap((value) => [
      svg("path", { d: `M${CHART.left} ${y(value)}H${CHART.width - CHART.right}`, stroke: "#e4e6ea" }),
      svg("text", { x: CHART.left - 6, y: y(value) + 3, "text-anchor": "end" }, `${value} ${unit}`),
    ]),
    ...series.map(([name, points], index) =>
      svg(
        "polyline",
        {
          points: [points[0], ...points].map(([time, value]) => `${x(time)},${y(value)}`).join(" "),
          fill: "none", stroke: SERIES[index % SERIES.length], "stroke-width": 1.5, "stroke-linecap": "round",
        },
        svg("title", {}, name),
      ),
    ),
  ]);
}
