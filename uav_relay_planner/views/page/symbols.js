// One moment of a mission, drawn over the ground. A recording and a live fleet give the same `moment`:
// {time, base, robots, uavs, links, closed, traffic}.
const WEAK_DB = 3;
const CROWD = 60; // robots and UAVs
const ROBOT_LOOKS = {
  connected: { shape: "disc", tone: "good", words: "connected" },
  short: { shape: "half", tone: "warn", words: "short of its rate" },
  cut_off: { shape: "cross", tone: "bad", words: "cut off" },
  silent: { shape: "diamond", tone: "bad", words: "silent" },
  given_up: { shape: "diamond", tone: "idle", words: "given up" },
};
const UAV_WORDS = {
  on_pad: "on the ground", transit: "on its way", on_station: "on station", returning: "flying home", holding: "holding",
  lost: "lost: silent, empty or taken over", silent: "silent", taken_over: "takes no goals", away: "away for data",
};
const SHAPES = Object.fromEntries(
  Object.entries({
    disc: "M-6 0a6 6 0 1 0 12 0a6 6 0 1 0-12 0",
    half: "M-7 0a7 7 0 1 0 14 0a7 7 0 1 0-14 0M0-4.5a4.5 4.5 0 0 1 0 9z",
    cross: "M-8-5l3-3 5 5 5-5 3 3-5 5 5 5-3 3-5-5-5 5-3-3 5-5z",
    diamond: "M0-8l8 8-8 8-8-8z",
    triangle: "M0-9l9 16h-18z",
    fallen: "M0 10l10-17h-20zM0 4l-5-8h10z",
    square: "M-7-7h14v14h-14z",
    plane: "M0-12l2 8 10 6v3l-10-3v6l3 4h-10l3-4v-6l-10 3v-3l10-6z",
  }).map(([name, outline]) => [name, new Path2D(outline)]),
);
const KEY = [
  ["■", "", "base"], ["●", "good", "robot"], ["◐", "warn", "robot short of its rate"], ["✖", "bad", "robot cut off"],
  ["◆", "bad", "where a silent robot is believed to be"], ["▲", "uav", "UAV, with its height and charge"],
  ["▲", "idle", "UAV on the ground"], ["▽", "bad", "UAV lost or silent"], ["Ⓗ", "idle", "pad"],
  ["━", "good", "link"], ["┅", "warn", `link with under ${WEAK_DB} dB to spare`], ["▨", "bad", "closed air"], ["╌", "", "geofence"],
];

function lookOf(node) {
  if (!node.isUav) return ROBOT_LOOKS[node.state];
  const words = UAV_WORDS[node.state] ?? "flying";
  if (node.state === "lost" || node.state === "silent") return { shape: "fallen", tone: "bad", words };
  return { shape: "triangle", tone: { on_pad: "idle", taken_over: "warn" }[node.state] ?? "uav", words };
}

const nodesOf = (moment) => [...moment.robots, ...moment.uavs];

class Overlay {
  constructor(pen, pixel, scale) {
    Object.assign(this, { pen, pixel, scale, labels: [], taken: [] });
    Object.assign(pen, { font: "12px system-ui, sans-serif", textAlign: "center", textBaseline: "middle", lineJoin: "round" });
  }

  lines(ways, colour, width, dash = []) {
    const { pen } = this;
    pen.beginPath();
    for (const way of ways) way.forEach((at, index) => pen[index ? "lineTo" : "moveTo"](...this.pixel(at)));
    Object.assign(pen, { strokeStyle: colour, lineWidth: width });
    pen.setLineDash(dash);
    pen.stroke();
    pen.setLineDash([]);
  }

  area(rings, colour, label) {
    this.lines(rings.map((ring) => [...ring, ring[0]]), colour, 2);
    this.pen.fillStyle = `${colour}2b`;
    this.pen.fill("evenodd");
    const [x0, y0, x1, y1] = boxOf(rings[0].flatMap((at) => at.slice(0, 2)));
    if (label) this.labels.push({ text: label, at: [(x0 + x1) / 2, (y0 + y1) / 2], colour, rank: 2 });
  }

  ring(at, pixels, colour, fill = "transparent") {
    const { pen } = this;
    pen.beginPath();
    pen.arc(...this.pixel(at), pixels, 0, 2 * Math.PI);
    Object.assign(pen, { strokeStyle: colour, fillStyle: fill, lineWidth: 1.5 });
    pen.fill();
    pen.stroke();
  }

  symbol(at, shape, colour, size = 1, turn = 0) {
    const { pen } = this;
    pen.save();
    pen.translate(...this.pixel(at));
    pen.scale(size, size);
    pen.rotate(turn);
    Object.assign(pen, { strokeStyle: "#fff", fillStyle: colour, lineWidth: 3 });
    pen.stroke(SHAPES[shape]);
    pen.fill(SHAPES[shape], "evenodd");
    pen.restore();
  }

  // The most urgent first. A label that would cover another tries the other side, and is then left out.
  writeLabels(width, height, most = 70) {
    const { pen, taken } = this;
    Object.assign(pen, { strokeStyle: "#fff", lineWidth: 3 });
    for (const { text, at, colour } of this.labels.sort((a, b) => a.rank - b.rank)) {
      const [middle, y] = this.pixel(at);
      if (taken.length >= most || middle < 0 || middle > width || y < 0 || y > height) continue;
      const half = pen.measureText(text).width / 2 + 2;
      const x = Math.max(Math.min(middle, width - half), half);
      const box = [17, -18].map((dy) => [x - half, y + dy - 7, x + half, y + dy + 7]).find((own) => !taken.some((other) => boxesMeet(own, other)));
      if (!box) continue;
      taken.push(box);
      pen.fillStyle = colour;
      pen.strokeText(text, x, box[1] + 7);
      pen.fillText(text, x, box[1] + 7);
    }
  }
}

function drawAirspace(overlay, scene, moment) {
  if (scene.fence) overlay.lines([[...scene.fence, scene.fence[0]]], COLOURS.ink, 2, [10, 6]);
  for (const zone of [...scene.zones, ...(moment.drifts ?? [])]) overlay.area(zone.rings, COLOURS.bad, zone.label);
  for (const zone of moment.closed) overlay.area(zone.rings, COLOURS.order, zone.label);
  for (const pad of moment.uavs.map((uav) => uav.pad).filter(Boolean)) {
    overlay.ring(pad, 8, COLOURS.idle, "#fff");
    overlay.pen.fillStyle = COLOURS.idle;
    overlay.pen.fillText("H", ...overlay.pixel(pad));
  }
}

function drawLinks(overlay, moment, width) {
  const places = new Map([["base", moment.base], ...nodesOf(moment).map((node) => [node.id, node.at])]);
  const flying = new Set(["base", ...moment.uavs.map((uav) => uav.id)]);
  const ways = { access: [], backbone: [], weak: [] };
  for (const [a, b, margin] of moment.links) {
    const kind = (margin ?? WEAK_DB) < WEAK_DB ? "weak" : flying.has(a) && flying.has(b) ? "backbone" : "access";
    if (places.get(a) && places.get(b)) ways[kind].push([places.get(a), places.get(b)]);
  }
  overlay.lines(ways.access, COLOURS.good, width);
  overlay.lines(ways.backbone, COLOURS.good, 2 * width);
  overlay.lines(ways.weak, COLOURS.warn, 1.5 * width, [6, 3]);
  overlay.lines(moment.uavs.map((uav) => uav.path ?? []), `${COLOURS.uav}99`, 1, [2, 4]);
}

function drawMoment(overlay, scene, moment, names, selected) {
  const nodes = nodesOf(moment).filter((node) => node.at);
  const size = nodes.length > CROWD ? 0.7 : 1;
  drawAirspace(overlay, scene, moment);
  drawLinks(overlay, moment, size < 1 ? 1 : 1.5);
  for (const { at, believed } of nodes.filter((node) => node.believed)) {
    overlay.ring(believed.at, believed.spread_m * overlay.scale, COLOURS.warn, `${COLOURS.warn}33`);
    overlay.lines([[at, believed.at]], COLOURS.warn, 1.5);
    overlay.symbol(believed.at, "diamond", COLOURS.bad, size);
  }
  if (moment.base) {
    overlay.symbol(moment.base, "square", COLOURS.ink);
    overlay.labels.push({ text: "base", at: moment.base, colour: COLOURS.ink, rank: 3 });
  }
  for (const node of nodes) {
    const { shape, tone } = lookOf(node);
    const isParked = node.state === "on_pad";
    overlay.symbol(node.at, shape, COLOURS[tone], isParked ? 0.6 : size);
    if (node.id === selected) overlay.ring(node.at, 14, COLOURS.ink);
    if (isParked && node.id !== selected) continue;
    const figures = node.isUav ? [`${Math.round(node.height_m)} m`, node.charge == null ? "" : percent(node.charge)] : [];
    const text = [names.get(node.id), ...figures].filter(Boolean).join(" · ");
    const rank = node.id === selected ? 0 : tone === "bad" ? 1 : node.isUav ? 2 : 4;
    overlay.labels.push({ text, at: node.at, colour: tone === "bad" ? "#b93c00" : node.isUav ? "#005a8f" : COLOURS.ink, rank });
  }
  for (const { id, at, velocity_mps: [east, north], height_m } of moment.traffic ?? []) {
    overlay.lines([[at, [at[0] + 60 * east, at[1] + 60 * north]]], COLOURS.order, 2, [8, 4]);
    overlay.symbol(at, "plane", COLOURS.order, 1.2, Math.atan2(east, north));
    overlay.labels.push({ text: `${id} · ${Math.round(height_m)} m`, at, colour: COLOURS.order, rank: 0 });
  }
}
