// The orders of the console: how each is drawn, filled in and confirmed. docs/console.md explains them.
const number = (key, label, more = {}) => ({ key, label, type: "number", required: true, ...more });
const optional = (key, label) => number(key, label, { required: false });
const word = (key, label, value) => ({ key, label, type: "text", required: true, value });
const SPOT = { most: 1, least: 1, hint: "Choose the place on the map." };

// Each gives {order, warning, sketch, fields, complete(points, values)}. One with a `warning` is grave.
const FLEET_ORDERS = {
  Hold: () => ({ order: { action: "hold" } }),
  Resume: () => ({ order: { action: "resume" }, warning: "UAVs will take off and fly to their sites." }),
  "Return home": () => ({ order: { action: "return_home" }, warning: "Every UAV lands, and the robots lose their relays." }),
  "Close airspace": (moment) => ({
    order: { action: "close" },
    warning: "UAVs in it leave at once, and robots may lose their relays.",
    sketch: { least: 2, isArea: true, hint: "Choose the centre and the edge of a circle, or three or more corners." },
    fields: [word("name", "Name", freeName(moment)), optional("floor_m", "From height (m)"), optional("ceiling_m", "Up to height (m)")],
    complete: (points) => (points.length > 2 ? { outline: points } : { center: points[0], radius_m: Math.ceil(distance(...points)) }),
  }),
};
const MORE_ORDERS = {
  "Plan afresh": () => ({ order: { action: "replan" } }),
  "Move the base": (moment, ground) => ({
    order: { action: "move_base" },
    warning: "The relays follow it. The pads stay where they are.",
    sketch: SPOT,
    fields: [number("height", "Antenna's height (m)", { value: moment.base && Math.round(moment.base[2] - ground.heightAt(moment.base)) })],
    complete: ([at], { height }) => ({ position: [...at, height], height: undefined }),
  }),
  "Add a UAV": () => ({
    order: { action: "add_uav" },
    warning: "It may be launched as soon as it is heard and armed.",
    sketch: { ...SPOT, hint: "Choose its pad on the map." },
    fields: [word("id", "Id"), optional("endurance_min", "Hover time (min)")],
    complete: ([pad]) => ({ pad }),
  }),
  "Add a robot": () => ({
    order: { action: "add_robot" },
    sketch: SPOT,
    fields: [word("id", "Id"), number("rate_mbps", "Rate (Mbit/s)", { value: 1 }), number("priority", "Priority", { value: 1 })],
    complete: ([position]) => ({ position }),
  }),
};
const UAV_ORDERS = {
  Land: ({ id }) => ({ order: { action: "land", id }, warning: "It leaves when its relief has arrived, and stays down until released." }),
  "Land at once": ({ id }) => ({ order: { action: "land", id, at_once: true }, warning: "It flies home now, and its robots may be cut off." }),
  Pin: ({ id }) => ({
    order: { action: "pin", id },
    sketch: SPOT,
    fields: [optional("height", "Height (m), or the usual")],
    complete: ([at], { height }) => ({ position: [...at, height ?? 0], height: undefined }),
  }),
  Release: ({ id }) => ({ order: { action: "release", id }, warning: "The planner may fly it again." }),
  Retire: ({ id }) => ({ order: { action: "retire", id }, warning: "It lands, and leaves the fleet." }),
};
const ROBOT_ORDERS = {
  "Can it go…": ({ id }) => ({
    order: { action: "ask", id },
    sketch: { least: 1, hint: "Choose a place, or the points of a path." },
    complete: (path) => ({ path }),
  }),
  "Priority and rate": ({ id, priority, rate_mbps }) => ({
    order: { action: "set", id },
    fields: [number("priority", "Priority", { value: priority }), number("rate_mbps", "Rate (Mbit/s)", { value: rate_mbps })],
  }),
  "Give up": ({ id }) => ({ order: { action: "give_up", id }, warning: "No relay looks for it until it speaks." }),
  Retire: ({ id }) => ({ order: { action: "retire", id }, warning: "It gets no relay any more." }),
};
const openOrder = ({ name }) => ({ order: { action: "open", name }, warning: "UAVs may fly there again at once." });

function freeName(moment) {
  let count = 1;
  while (moment.closed.some(({ name }) => name === `zone ${count}`)) count++;
  return `zone ${count}`;
}

// The points that the operator chooses, or null.
function drawOnMap(map, title, { least, most, isArea, hint }) {
  map.sketch?.end(null);
  return new Promise((resolve) => {
    const points = [];
    const done = button("Done", () => end(points), { class: "first", disabled: "" });
    const bar = html("div", { class: "hint" }, html("span", {}, `${title}: ${hint}`), most !== 1 && done, button("Cancel", () => end(null)));
    const end = (result) => {
      bar.remove();
      map.node.classList.remove("drawing");
      map.sketch = null;
      map.redraw();
      resolve(result);
    };
    const add = (point) => {
      points.push(point);
      done.disabled = points.length < least;
      if (points.length === most) end(points);
      map.redraw();
    };
    const draw = (overlay) => {
      if (isArea && points.length === 2) overlay.ring(points[0], distance(...points) * overlay.scale, COLOURS.order, `${COLOURS.order}2b`);
      else if (isArea && points.length > 2) overlay.area([points], COLOURS.order);
      else overlay.lines([points], COLOURS.order, 2);
      for (const point of points) overlay.symbol(point, "disc", COLOURS.order, 0.7);
    };
    map.sketch = { add, draw, end };
    map.node.classList.add("drawing");
    map.surface.after(bar);
    map.surface.focus();
    map.redraw();
  });
}

// The values of the fields that are filled in, or null.
function askInDialog(title, warning, fields, verb) {
  return new Promise((resolve) => {
    const inputs = fields.map(({ type, required, value }) => html("input", { type, required: required && "", value: value ?? undefined, step: "any" }));
    const cancel = button("Cancel", () => dialog.close(), { autofocus: !fields.length && "" });
    const form = html(
      "form",
      { method: "dialog" },
      html("h2", {}, title),
      warning && html("p", {}, warning),
      fields.map(({ label }, index) => html("label", {}, label, inputs[index])),
      html("div", { class: "buttons" }, cancel, html("button", { class: "first", value: "yes" }, verb)),
    );
    const onclose = () => {
      dialog.remove();
      const entries = fields.map(({ key, type }, index) => [key, type === "number" ? inputs[index].valueAsNumber : inputs[index].value.trim()]);
      resolve(dialog.returnValue === "yes" ? Object.fromEntries(entries.filter(([, value]) => !Number.isNaN(value))) : null);
    };
    const dialog = html("dialog", { onclose, "aria-label": title }, form);
    document.body.append(dialog);
    dialog.showModal();
  });
}

// The whole order, or null if the operator thinks better of it.
async function composeOrder(map, label, { order, warning, sketch, fields = [], complete }) {
  const title = [label, order.id ?? order.name].filter(Boolean).join(": ");
  const points = sketch ? await drawOnMap(map, title, sketch) : [];
  if (!points) return null;
  const values = warning || fields.length ? await askInDialog(title, warning, fields, "Confirm") : {};
  return values && { ...order, ...values, ...complete?.(points, values) };
}
