// What stands still: terrain, woods and buildings, from above and from the side.
const SHADES = 8;
const TILES = 12; // across; one path of a whole city would be slow to fill
const shadeOf = (share) => `hsl(217 12% ${86 - 48 * share}%)`;
const earthOf = (share) => [236 - 52 * share, 241 - 81 * share, 226 - 104 * share];

function traceRings(path, rings) {
  for (const flat of rings) {
    for (let i = 0; i < flat.length; i += 2) path[i ? "lineTo" : "moveTo"](flat[i], flat[i + 1]);
    path.closePath();
  }
  return path;
}

function boxOf(flat, box = [Infinity, Infinity, -Infinity, -Infinity]) {
  for (let i = 0; i < flat.length; i++) {
    box[i % 2] = Math.min(box[i % 2], flat[i]);
    box[2 + (i % 2)] = Math.max(box[2 + (i % 2)], flat[i]);
  }
  return box;
}
const boxesMeet = (a, b) => a[0] <= b[2] && b[0] <= a[2] && a[1] <= b[3] && b[1] <= a[3];

class Ground {
  constructor(scene) {
    this.scene = scene;
    const prism = (isWood) => ([height, level, underside, ...rings]) => ({ height, level, underside, rings, isWood, box: boxOf(rings[0]) });
    this.prisms = [...scene.vegetation.map(prism(true)), ...scene.buildings.map(prism(false))];
    this.tallest = Math.ceil(scene.buildings.reduce((most, [height]) => Math.max(most, height), 0));
    this.batches = this.batched();
    if (scene.terrain) this.relief = this.shadedRelief();
  }

  batched() {
    const [x0, y0, x1, y1] = this.scene.extent;
    const batches = new Map();
    for (const { height, rings, isWood, box } of this.prisms) {
      const shade = isWood ? -1 : Math.round(((SHADES - 1) * height) / this.tallest);
      const key = [shade, Math.floor((TILES * (box[0] - x0)) / (x1 - x0)), Math.floor((TILES * (box[1] - y0)) / (y1 - y0))].join();
      if (!batches.has(key)) batches.set(key, { shade, path: new Path2D(), box: [...box] });
      traceRings(batches.get(key).path, rings);
      boxOf(box, batches.get(key).box);
    }
    return [...batches.values()].sort((a, b) => a.shade - b.shade);
  }

  // Tinted by height, and lit from the north-west.
  shadedRelief() {
    const rows = this.scene.terrain;
    const [x0, , x1] = this.scene.extent;
    const cell = (x1 - x0) / rows[0].length;
    this.low = Math.min(...rows.map((row) => Math.min(...row)));
    this.high = Math.max(...rows.map((row) => Math.max(...row)));
    const colours = rows.flatMap((row, j) =>
      row.flatMap((height, i) => {
        const slope = ((rows[j + 1]?.[i + 1] ?? height) - (rows[j - 1]?.[i - 1] ?? height)) / (3 * cell);
        const light = 1 + 0.16 * Math.tanh(3 * slope);
        return [...earthOf((height - this.low) / (this.high - this.low || 1)).map((value) => value * light), 255];
      }),
    );
    const picture = html("canvas", { width: rows[0].length, height: rows.length });
    picture.getContext("2d").putImageData(new ImageData(Uint8ClampedArray.from(colours), picture.width), 0, 0);
    return picture;
  }

  heightAt([x, y]) {
    const rows = this.scene.terrain;
    if (!rows) return 0;
    const [x0, y0, x1, y1] = this.scene.extent;
    const within = (share, count) => Math.min(Math.max(share, 0), 0.999999) * (count - 1);
    const u = within((x - x0) / (x1 - x0), rows[0].length);
    const v = within((y1 - y) / (y1 - y0), rows.length);
    const along = (row) => row[Math.floor(u)] * (1 - (u % 1)) + row[Math.floor(u) + 1] * (u % 1);
    return along(rows[Math.floor(v)]) * (1 - (v % 1)) + along(rows[Math.floor(v) + 1]) * (v % 1);
  }

  // The pen counts in metres.
  draw(pen, visible) {
    if (this.relief) drawRaster(pen, this.relief, this.scene.extent);
    for (const { shade, path, box } of this.batches) {
      if (!boxesMeet(box, visible)) continue;
      pen.fillStyle = shade < 0 ? "#5f9e5566" : shadeOf(shade / (SHADES - 1));
      pen.fill(path);
    }
  }

  // Each stretch of the way from a to b that lies over a building or a wood, as shares of the way.
  crossed(a, b) {
    const reach = boxOf([a[0], a[1], b[0], b[1]]);
    const [dx, dy] = [b[0] - a[0], b[1] - a[1]];
    const side = (x, y) => (x - a[0]) * dy - (y - a[1]) * dx;
    return this.prisms.filter(({ box }) => boxesMeet(box, reach)).flatMap((prism) => {
      const shares = [];
      for (const flat of prism.rings) {
        for (let i = 0; i < flat.length; i += 2) {
          const [x, y, nextX, nextY] = [0, 1, 2, 3].map((k) => flat[(i + k) % flat.length]);
          const [here, next] = [side(x, y), side(nextX, nextY)];
          if (here > 0 === next > 0) continue;
          const part = here / (here - next);
          shares.push(((x + part * (nextX - x) - a[0]) * dx + (y + part * (nextY - y) - a[1]) * dy) / (dx * dx + dy * dy));
        }
      }
      shares.sort((p, q) => p - q);
      const stretches = shares.flatMap((from, i) => (i % 2 ? [] : [{ prism, from: Math.max(from, 0), to: Math.min(shares[i + 1], 1) }]));
      return stretches.filter(({ from, to }) => from < to);
    });
  }
}

// Its rows run from north to south.
function drawRaster(pen, picture, [x0, y0, x1, y1]) {
  pen.save();
  pen.scale(1, -1);
  pen.drawImage(picture, x0, -y1, x1 - x0, y1 - y0);
  pen.restore();
}

// The link between two nodes from the side, with what blocks it in red. Returns the same in words.
function drawSideView(canvas, ground, near, far) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  const pen = cleanPen(canvas, width, height);
  const [a, b] = [near.at, far.at];
  const along = (share) => a.map((value, axis) => value + share * (b[axis] - value));
  const earth = Array.from({ length: 81 }, (_, i) => ground.heightAt(along(i / 80)));
  const stretches = ground.crossed(a, b).map(({ prism, from, to }) => {
    const level = prism.isWood ? ground.heightAt(along(from)) : prism.level;
    const line = [along(from)[2], along(to)[2]];
    const blocks = Math.min(...line) < level + prism.height && (!prism.underside || Math.max(...line) > level + prism.underside);
    return { prism, from, to, blocks, top: level + prism.height, bottom: level + prism.underside };
  });
  const low = Math.min(...earth, a[2], b[2]);
  const high = Math.max(...earth, a[2], b[2], low + 10, ...stretches.map(({ top }) => top));
  const x = (share) => 12 + share * (width - 24);
  const y = (metres) => height - 20 - ((metres - low) / (high - low)) * (height - 40);
  for (const { prism, from, to, blocks, top, bottom } of stretches) {
    pen.fillStyle = prism.isWood ? "#5f9e55" : blocks ? COLOURS.bad : "#aab2be";
    pen.fillRect(x(from), y(top), Math.max(x(to) - x(from), 1), y(prism.underside ? bottom : low) - y(top));
  }
  const isHill = earth.some((metres, i) => i > 1 && i < 79 && metres > along(i / 80)[2] + 0.5);
  pen.fillStyle = isHill ? "#e8a578" : "#e2dccb";
  pen.fill(traceRings(new Path2D(), [[x(0), height, ...earth.flatMap((metres, i) => [x(i / 80), y(metres)]), x(1), height]]));
  Object.assign(pen, { strokeStyle: COLOURS.ink, fillStyle: COLOURS.ink, lineWidth: 1.5, font: "12px system-ui, sans-serif" });
  pen.setLineDash([5, 3]);
  pen.stroke(new Path2D(`M${x(0)} ${y(a[2])}L${x(1)} ${y(b[2])}`));
  for (const [share, at] of [[0, a], [1, b]]) pen.fillRect(x(share) - 4, y(at[2]) - 4, 8, 8);
  pen.fillText(near.label, x(0), height - 5, width / 2);
  pen.textAlign = "right";
  pen.fillText(`${far.label}, ${(far.height_m ?? b[2] - earth[80]).toFixed(0)} m up`, x(1), 12, width - 24);
  pen.fillText(`${distance(a, b).toFixed(0)} m`, x(1), height - 5);
  const blocking = stretches.filter(({ blocks }) => blocks).sort((p, q) => p.prism.isWood - q.prism.isWood || p.from - q.from)[0];
  const link = `its link to ${far.id}, ${distance(a, b).toFixed(0)} m away`;
  if (isHill) return `The ground rises into ${link}.`;
  if (!blocking) return `Nothing on the map blocks ${link}.`;
  const what = blocking.prism.isWood ? "A wood" : "A building";
  return `${what}, ${blocking.prism.height.toFixed(0)} m high and ${(blocking.from * distance(a, b)).toFixed(0)} m from it, stands in ${link}.`;
}
