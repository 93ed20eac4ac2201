// The city, drawn once, and the network of one frame over it.
const COLOURS = { good: "#009e73", bad: "#d55e00", uav: "#0072b2", idle: "#8b93a0", belief: "#e69f00", ink: "#222222" };
const MAP_PIXELS = 1400;
const MAX_LABELS = 45;

function shortName(name, length) {
  return name.length > length ? name.slice(0, length - 1) + "…" : name;
}

function cityLayer(data) {
  const [x0, y0, x1, y1] = data.window;
  const scale = MAP_PIXELS / (x1 - x0);
  const pixel = ([x, y]) => [(x - x0) * scale, (y1 - y) * scale];
  const canvas = Object.assign(document.createElement("canvas"), { width: MAP_PIXELS, height: (y1 - y0) * scale });
  const pen = canvas.getContext("2d");
  const trace = (flat) => {
    for (let i = 0; i < flat.length; i += 2) pen[i ? "lineTo" : "moveTo"](...pixel([flat[i], flat[i + 1]]));
    pen.closePath();
  };
  pen.fillStyle = "#fcfcfa";
  pen.fillRect(0, 0, canvas.width, canvas.height);
  if (data.terrain) drawTerrain(pen, data.terrain);
  for (const [height, ...rings] of data.vegetation) {
    pen.beginPath();
    rings.forEach(trace);
    pen.fillStyle = `hsl(110 35% 45% / ${Math.min(0.15 + height / 100, 0.6)})`;
    pen.fill("evenodd");
  }
  const tallest = data.buildings.reduce((most, [height]) => Math.max(most, height), 1);
  pen.strokeStyle = "#a9afb8";
  for (const [height, ...rings] of data.buildings) {
    pen.beginPath();
    rings.forEach(trace);
    pen.fillStyle = `hsl(217 10% ${92 - (42 * height) / tallest}%)`;
    pen.fill("evenodd");
    pen.stroke();
  }
  pen.lineWidth = 3;
  pen.setLineDash([14, 8]);
  for (const ring of [...data.zones, ...(data.fence ? [data.fence] : [])]) {
    pen.beginPath();
    trace(ring.flat());
    pen.strokeStyle = ring === data.fence ? COLOURS.ink : COLOURS.bad;
    pen.fillStyle = ring === data.fence ? "transparent" : "#d55e0030";
    pen.fill();
    pen.stroke();
  }
  const bar = roundStep((x1 - x0) / 8);
  pen.fillStyle = COLOURS.ink;
  pen.fillRect(24, canvas.height - 28, bar * scale, 5);
  pen.font = "24px system-ui, sans-serif";
  pen.fillText(`${bar} m`, 24, canvas.height - 38);
  return { canvas, pixel, scale };
}

function drawTerrain(pen, rows) {
  const heights = rows.flat();
  const low = Math.min(...heights);
  const span = Math.max(...heights) - low || 1;
  const small = Object.assign(document.createElement("canvas"), { width: rows[0].length, height: rows.length });
  const colours = heights.flatMap((height) => [179, 155, 114, (150 * (height - low)) / span]);
  small.getContext("2d").putImageData(new ImageData(Uint8ClampedArray.from(colours), small.width), 0, 0);
  pen.drawImage(small, 0, 0, pen.canvas.width, pen.canvas.height);
}

function drawFrame(canvas, city, base, run, frame) {
  const pen = canvas.getContext("2d");
  const names = [...run.robots, ...run.uavs, "base"];
  const places = [...frame.at, base].map((at) => at && city.pixel(at));
  const crowded = names.length > MAX_LABELS;
  pen.drawImage(city.canvas, 0, 0);
  for (const [a, b] of frame.links) {
    pen.strokeStyle = Math.min(a, b) < run.robots.length ? COLOURS.good : COLOURS.uav;
    pen.lineWidth = crowded ? 2 : 4;
    pen.beginPath();
    pen.moveTo(...places[a]);
    pen.lineTo(...places[b]);
    pen.stroke();
  }
  const beliefs = Object.entries(frame.believed).map(([node, [at, spread]]) => [node, city.pixel(at), spread]);
  Object.assign(pen, { strokeStyle: COLOURS.belief, fillStyle: COLOURS.belief + "33", lineWidth: 3 });
  for (const [node, place, spread] of beliefs) {
    pen.beginPath();
    pen.arc(...place, spread * city.scale, 0, 2 * Math.PI);
    pen.fill();
    pen.moveTo(...place);
    pen.lineTo(...places[node]);
    pen.stroke();
  }
  Object.assign(pen, { textAlign: "center", textBaseline: "middle", strokeStyle: "#fff", lineWidth: 5, lineJoin: "round" });
  const write = (text, x, y, size) => {
    pen.font = `${size}px system-ui, sans-serif`;
    pen.strokeText(text, x, y);
    pen.fillText(text, x, y);
  };
  pen.fillStyle = COLOURS.belief;
  for (const [, place] of beliefs) write("◆", ...place, crowded ? 18 : 32);
  places.forEach((place, node) => {
    if (!place) return;
    const isRobot = node < run.robots.length;
    const isUav = !isRobot && node < names.length - 1;
    const parked = frame.phases[node] === "on_pad";
    let [sign, colour] = ["■", COLOURS.ink];
    if (isRobot) [sign, colour] = node in frame.outages ? ["✖", COLOURS.bad] : ["●", COLOURS.good];
    if (isUav) [sign, colour] = ["▲", parked ? COLOURS.idle : COLOURS.uav];
    pen.fillStyle = colour;
    write(sign, ...place, crowded ? 18 : 32);
    if (!crowded && !parked) write(shortName(names[node], 20), place[0], place[1] + (isUav ? -28 : 28), 22);
  });
}
