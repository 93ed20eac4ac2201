// A map that is panned and zoomed by mouse, touch and keyboard. Maps with one camera move together.
const SETTLE_MS = 150; // while the map moves, the ground and a crowd are pictures that are only shifted and stretched
const TAP_PIXELS = 6;
const PICK_PIXELS = 22;

class MapView {
  constructor(ground, camera, onSelect, title) {
    Object.assign(this, { ground, camera, onSelect, fingers: new Map(), sketch: null, coverage: null });
    camera.views.push(this);
    this.below = html("canvas", { class: "ground", "aria-hidden": "true" });
    const label = "Map. Arrow keys move it, plus and minus zoom, and 0 shows everything.";
    this.canvas = html("canvas", { class: "moment", "aria-hidden": "true" });
    this.surface = html("div", { class: "surface", role: "application", "aria-label": label, tabindex: 0 });
    this.ruler = html("span", {}, html("i", { class: "length" }), html("span", {}));
    this.key = html("details", {}, html("summary", {}, "Key"), KEY.map(([sign, tone, words]) => html("div", {}, html("b", { class: tone }, `${sign} `), words)));
    const zoom = html(
      "div",
      { class: "zoom" },
      button("+", () => this.zoom(1.6), { "aria-label": "Zoom in" }),
      button("−", () => this.zoom(1 / 1.6), { "aria-label": "Zoom out" }),
      button("⌂", () => this.fit(), { "aria-label": "Show everything" }),
    );
    const { credit } = ground.scene;
    const parts = [title && html("h2", {}, title), this.key, zoom, this.scales(), credit && html("span", { class: "credit" }, credit)];
    this.node = html("div", { class: "map" }, this.below, this.canvas, this.surface, parts);
    this.listen();
    new ResizeObserver(() => this.resized()).observe(this.node);
  }

  setGround(ground) {
    this.ground = ground;
    this.node.querySelector(".scale").replaceWith(this.scales());
    this.resized();
  }

  scales() {
    const { tallest, relief, low, high } = this.ground;
    const ramp = (name, from, to, colours) =>
      html("div", {}, `${name} ${from.toFixed(0)}`, html("i", { class: "ramp", style: `background: linear-gradient(90deg, ${colours})` }), `${to.toFixed(0)} m`);
    return html(
      "div",
      { class: "scale" },
      relief && ramp("ground", low, high, [0, 1].map((share) => `rgb(${earthOf(share)})`)),
      tallest && ramp("roofs", 0, tallest, [0, 1].map(shadeOf)),
      this.ruler,
    );
  }

  pixel = ([x, y]) => [this.width / 2 + (x - this.camera.x) * this.camera.scale, this.height / 2 - (y - this.camera.y) * this.camera.scale];
  place = ([x, y]) => [this.camera.x + (x - this.width / 2) / this.camera.scale, this.camera.y - (y - this.height / 2) / this.camera.scale];

  resized() {
    this.width = this.node.clientWidth;
    this.height = this.node.clientHeight;
    if (!this.width || !this.height) return;
    if (!this.camera.isMoved) this.fit();
    this.drawGround();
  }

  fit() {
    const present = this.moment ? nodesOf(this.moment).flatMap((node) => node.at?.slice(0, 2) ?? []) : [];
    const [x0, y0, x1, y1] = boxOf(present, [...this.ground.scene.window]);
    this.look((x0 + x1) / 2, (y0 + y1) / 2, 0.97 * Math.min(this.width / (x1 - x0), this.height / (y1 - y0)));
    this.camera.isMoved = false;
  }

  look(x, y, scale = this.camera.scale) {
    Object.assign(this.camera, { x, y, scale, isMoved: true });
    for (const view of this.camera.views) {
      clearTimeout(view.settling);
      view.settling = setTimeout(() => view.drawGround(), SETTLE_MS);
      if (view.moment && nodesOf(view.moment).length > CROWD) view.shift();
      else view.redraw();
    }
  }

  // Lay what was drawn for an earlier view over the present one.
  shift() {
    for (const [canvas, drawn] of [[this.below, this.drawn], [this.canvas, this.overlaid]]) {
      if (!drawn) continue;
      const [left, top] = this.pixel(drawn.corner);
      canvas.style.transform = `translate(${left}px, ${top}px) scale(${this.camera.scale / drawn.scale})`;
    }
  }

  pan(right, down) {
    this.look(...this.place([this.width / 2 - right, this.height / 2 - down]));
  }

  zoom(factor, about = [this.width / 2, this.height / 2]) {
    const [x, y] = this.place(about);
    const { camera } = this;
    const scale = Math.min(Math.max(camera.scale * factor, 1e-4), 40);
    this.look(x + ((camera.x - x) * camera.scale) / scale, y + ((camera.y - y) * camera.scale) / scale, scale);
  }

  reveal(at) {
    const [x, y] = this.pixel(at);
    if (this.width && (Math.min(x, y) < 20 || x > this.width - 20 || y > this.height - 20)) this.look(at[0], at[1]);
  }

  listen() {
    const { surface, fingers } = this;
    const at = (event) => [event.offsetX, event.offsetY];
    surface.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), at(event));
    }, { passive: false });
    surface.addEventListener("pointerdown", (event) => {
      surface.setPointerCapture(event.pointerId);
      this.dragged = fingers.size ? Infinity : 0;
      fingers.set(event.pointerId, at(event));
    });
    surface.addEventListener("pointermove", (event) => {
      const [before, now] = [fingers.get(event.pointerId), at(event)];
      if (!before) return;
      const other = [...fingers].find(([id]) => id !== event.pointerId)?.[1];
      fingers.set(event.pointerId, now);
      this.dragged += distance(before, now);
      if (this.dragged <= TAP_PIXELS) return;
      this.pan((now[0] - before[0]) / fingers.size, (now[1] - before[1]) / fingers.size);
      if (other) this.zoom(distance(now, other) / (distance(before, other) || 1), [(now[0] + other[0]) / 2, (now[1] + other[1]) / 2]);
    });
    surface.addEventListener("pointerup", (event) => fingers.delete(event.pointerId) && this.dragged <= TAP_PIXELS && this.tap(at(event)));
    surface.addEventListener("pointercancel", (event) => fingers.delete(event.pointerId));
    surface.addEventListener("keydown", (event) => {
      const action = {
        ArrowLeft: () => this.pan(40, 0), ArrowRight: () => this.pan(-40, 0), ArrowUp: () => this.pan(0, 40), ArrowDown: () => this.pan(0, -40),
        "+": () => this.zoom(1.6), "=": () => this.zoom(1.6), "-": () => this.zoom(1 / 1.6), 0: () => this.fit(),
        Enter: () => this.tap([this.width / 2, this.height / 2]),
      }[event.key];
      if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      action();
    });
  }

  tap(spot) {
    if (this.sketch) return this.sketch.add(this.place(spot).map((metres) => Math.round(metres * 10) / 10));
    const away = (node) => distance(this.pixel(node.at), spot);
    const near = nodesOf(this.moment).filter((node) => node.at && away(node) <= PICK_PIXELS);
    this.onSelect(near.sort((a, b) => away(a) - away(b))[0]?.id ?? null);
  }

  show(moment, names, selected) {
    Object.assign(this, { moment, names, selected });
    this.redraw();
  }

  redraw() {
    this.request ??= requestAnimationFrame(() => {
      this.request = null;
      if (this.width && this.height && this.drawn) this.draw();
    });
  }

  drawGround() {
    clearTimeout(this.settling);
    if (!this.width || !this.height) return;
    const pen = cleanPen(this.below, this.width, this.height);
    const { scale } = this.camera;
    const [west, north] = this.place([0, 0]);
    pen.transform(scale, 0, 0, -scale, -west * scale, north * scale);
    this.ground.draw(pen, [west, north - this.height / scale, west + this.width / scale, north]);
    this.drawn = { corner: [west, north], scale };
    this.draw();
  }

  draw() {
    const { scale } = this.camera;
    this.overlaid = { corner: this.place([0, 0]), scale };
    this.shift();
    const metres = roundStep(50 / scale);
    this.ruler.firstChild.style.width = `${metres * scale}px`;
    setText(this.ruler.lastChild, `${metres} m`);
    const pen = cleanPen(this.canvas, this.width, this.height);
    if (this.coverage) {
      const [x0, y0, x1, y1] = this.coverage.extent;
      pen.imageSmoothingEnabled = false;
      pen.drawImage(this.coverage.picture, ...this.pixel([x0, y1]), (x1 - x0) * scale, (y1 - y0) * scale);
    }
    const overlay = new Overlay(pen, this.pixel, scale);
    if (this.moment) drawMoment(overlay, this.ground.scene, this.moment, this.names, this.selected);
    overlay.writeLabels(this.width, this.height);
    if (this.sketch) {
      this.sketch.draw(overlay);
      overlay.ring([this.camera.x, this.camera.y], 4, COLOURS.ink); // where Enter puts a point
    }
  }
}
