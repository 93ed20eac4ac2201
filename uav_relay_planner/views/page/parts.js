// What every part of the page uses. Users' text only ever becomes a text node.
const COLOURS = { good: "#009e73", warn: "#e69f00", bad: "#d55e00", uav: "#0072b2", idle: "#7b8492", ink: "#1d2530", order: "#a8329b" };
const byId = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== false && value !== undefined) node.setAttribute(name, value);
  }
  for (const child of children.flat(2)) if (child) node.append(child);
  return node;
}
const html = (tag, attributes, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const button = (text, onclick, attributes = {}) => html("button", { type: "button", onclick, ...attributes }, text);

function setText(node, text, kind) {
  if (node.textContent !== text) node.textContent = text;
  if (kind !== undefined && node.className !== kind) node.className = kind;
}

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return Number((power * [1, 2, 5, 10].find((step) => step * power >= least)).toPrecision(1));
}

const spanText = (seconds) => (seconds < 120 ? `${Math.round(seconds)} s` : `${Math.round(seconds / 60)} min`);
const percent = (share) => `${Math.round(100 * share)}%`;
const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

// Long names lose what they all begin with, or their middle, and never that which tells them apart.
function shortNames(names, most = 18) {
  const cuts = [
    (name) => `…${name.slice(1 - most)}`,
    (name) => `${name.slice(0, most / 2)}…${name.slice(1 - most / 2)}`,
    (name) => `${name.slice(0, most - 1)}…`,
    (name) => name,
  ];
  const tried = (cut) => names.map((name) => (name.length > most ? cut(name) : name));
  const short = tried(cuts.find((cut) => new Set(tried(cut)).size === names.length) ?? cuts.at(-1));
  return new Map(names.map((name, index) => [name, short[index]]));
}

// Rows are changed in place, so that none loses the focus or moves from under a finger.
function keyedList(build, update) {
  const node = html("div", {});
  const rows = new Map();
  const show = (items) => {
    const keys = new Set(items.map((item) => item.id));
    for (const [key, row] of rows) if (!keys.has(key) && rows.delete(key)) row.remove();
    let next = node.firstChild;
    for (const item of items) {
      if (!rows.has(item.id)) rows.set(item.id, build(item));
      const row = rows.get(item.id);
      if (row === next) next = row.nextSibling;
      else node.insertBefore(row, next);
      update(row, item);
    }
  };
  return { node, show };
}

function makeTabs(names, onChange = () => {}) {
  const tabs = {};
  const open = (chosen) => {
    for (const [name, { tab, panel }] of Object.entries(tabs)) {
      tab.setAttribute("aria-selected", name === chosen);
      tab.tabIndex = name === chosen ? 0 : -1;
      panel.hidden = name !== chosen;
    }
  };
  const choose = (name) => {
    open(name);
    tabs[name].tab.focus();
    onChange();
  };
  names.forEach((name, index) => {
    const onkeydown = (event) => {
      const step = { ArrowLeft: names.length - 1, ArrowRight: 1 }[event.key];
      if (step) choose(names[(index + step) % names.length]);
    };
    const tab = button(name, () => choose(name), { role: "tab", onkeydown });
    const panel = html("div", { role: "tabpanel", id: name.toLowerCase(), "aria-label": name });
    tabs[name] = { tab, panel };
    byId("tabs").append(tab);
    byId("panels").append(panel);
  });
  open(names[0]);
  return tabs;
}

// The pen of a canvas that is as sharp as the screen, in CSS pixels.
function cleanPen(canvas, width, height) {
  const ratio = Math.min(devicePixelRatio, 2);
  const size = { width: Math.round(width * ratio), height: Math.round(height * ratio) };
  if (canvas.width !== size.width || canvas.height !== size.height) Object.assign(canvas, size);
  const pen = canvas.getContext("2d");
  pen.reset();
  pen.scale(ratio, ratio);
  return pen;
}
