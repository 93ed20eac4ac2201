// The viewer on a running mission.
const STALE_S = 2;
const RETRY_MS = 1000;
const COVERAGE_MS = 2000;
const ANSWER_MS = 20000;
const COVERAGE_TINTS = [[0, 0, 0, 0], [230, 159, 0, 60], [0, 158, 115, 45]];

const live = { moment: null, heardMs: -Infinity, selected: null, map: null, about: null, mayOrder: false, problem: "Connecting…" };
const tabs = makeTabs(["Fleet", "Warnings", "Orders"], show);
const fleet = fleetList(select);
const showCard = makeCard(select, (node) => orderButtons(node.isUav ? UAV_ORDERS : ROBOT_ORDERS, () => nodesOf(live.moment).find(({ id }) => id === node.id)));
const answer = html("p", { id: "answer", role: "status", onclick: () => setText(answer, "") });
const camera = { views: [] };
const showsCoverage = html("input", { type: "checkbox", onchange: fetchCoverage });

const warnings = keyedList(
  ({ subject }) => button([html("span", {}), html("small", {})], () => select(subject), { class: "row note" }),
  (row, { level, code, message }) => {
    setText(row.firstChild, message, level === "error" ? "bad" : "warn");
    setText(row.lastChild, (live.about.mends[code] ?? "").replaceAll("`", ""));
  },
);
const closures = keyedList(
  (zone) => html("div", { class: "row" }, html("span", {}), html("span", {}, orderButtons({ Open: openOrder }, () => zone))),
  (row, zone) => setText(row.firstChild, `Closed: ${zone.label}`),
);
const given = keyedList(
  () => html("div", { class: "row note" }, html("span", {}), html("span", {})),
  (row, { accepted, message, awaits, is_replaced }) => {
    setText(row.firstChild, message);
    const [words, tone] = !accepted ? ["Refused", "bad"] : is_replaced ? ["Replaced by a later order", "idle"] : awaits ? [`Under way: ${awaits}`, "warn"] : ["Done", "good"];
    setText(row.lastChild, words, tone);
  },
);

// The secret leaves the address bar, so that it is in no screenshot or bookmark.
function takeSecret() {
  const secret = new URLSearchParams(location.hash.slice(1)).get("secret");
  if (secret) sessionStorage.setItem("secret", secret);
  history.replaceState(null, "", location.pathname);
}

async function request(path, options = {}) {
  const secret = sessionStorage.getItem("secret") ?? "";
  const response = await fetch(path, { ...options, headers: { Authorization: `Bearer ${secret.replace(/[^!-~]/g, "?")}` } });
  if (!response.ok) throw Object.assign(new Error((await response.json()).message), { isRefusal: true });
  return response;
}
const getJson = async (path) => (await request(path)).json();

function tell(text, tone) {
  setText(answer, text, tone);
  clearTimeout(live.answering);
  live.answering = setTimeout(() => setText(answer, ""), ANSWER_MS);
}

async function give(label, recipe) {
  const order = await composeOrder(live.map, label, recipe);
  if (!order) return;
  tell("Sending…", "idle");
  try {
    const { accepted, message } = await (await request("order", { method: "POST", body: JSON.stringify(order) })).json();
    tell(accepted ? message[0].toUpperCase() + message.slice(1) : `Refused: ${message}`, accepted ? "" : "bad");
  } catch (error) {
    tell(error.isRefusal ? `Refused: ${error.message}` : "No answer came, so the order may not have arrived.", "bad");
  }
}

function orderButtons(orders, subject) {
  const make = ([label, recipe]) => button(label, () => subject() && give(label, recipe(subject(), live.map.ground)));
  return live.mayOrder ? Object.entries(orders).map(make) : [];
}

async function enterSecret() {
  const values = await askInDialog("Enter the secret", "The console printed it when it started.", [{ ...word("secret", "Secret"), type: "password" }], "Enter");
  if (!values) return;
  sessionStorage.setItem("secret", values.secret);
  location.reload();
}

function showControls() {
  const moment = () => live.moment;
  byId("controls").replaceChildren(
    ...(live.mayOrder ? orderButtons(FLEET_ORDERS, moment) : [button("Enter the secret to give orders", enterSecret)]),
    ...orderButtons(MORE_ORDERS, moment),
    html("label", {}, showsCoverage, " Coverage"),
  );
}

function select(id) {
  live.selected = id;
  show();
  const node = live.moment && nodesOf(live.moment).find((each) => each.id === id);
  if (node?.at) live.map.reveal(node.at);
}

function showAge() {
  const age_s = (performance.now() - live.heardMs) / 1000;
  const isStale = age_s > STALE_S;
  const { moment } = live;
  document.body.classList.toggle("stale", isStale);
  const why = live.problem ?? "The planner is not heard.";
  const text = !moment ? why : isStale ? `${why} This picture is ${spanText(age_s)} old.` : moment.headline;
  setText(byId("status"), text, moment?.robots.some(({ state }) => lookOf({ state }).tone === "bad") ? "bad" : "");
}

function show() {
  const { moment, map, selected } = live;
  showAge();
  if (!moment || !map) return;
  const names = shortNames(nodesOf(moment).map(({ id }) => id));
  map.show(moment, names, selected);
  const waiting = moment.orders.filter(({ awaits }) => awaits).length;
  setText(tabs.Warnings.tab, `Warnings (${moment.warnings.length})`, moment.warnings.length ? (moment.warnings[0].level === "error" ? "bad" : "warn") : "");
  setText(tabs.Orders.tab, waiting ? `Orders (${waiting})` : "Orders", waiting ? "warn" : "");
  if (!tabs.Fleet.panel.hidden) fleet.show(moment, selected);
  if (!tabs.Warnings.panel.hidden) warnings.show(moment.warnings.map((entry) => ({ ...entry, id: `${entry.code} ${entry.subject}` })));
  closures.show(moment.closed.map((zone) => ({ ...zone, id: zone.name })));
  given.show(moment.orders);
  showCard(map.ground, moment, names, selected);
}

async function fetchCoverage() {
  clearTimeout(live.covering);
  const { rows, extent } = showsCoverage.checked ? await getJson("coverage").catch(() => ({})) : {};
  let picture = null;
  if (rows && showsCoverage.checked) {
    picture = html("canvas", { width: rows[0].length, height: rows.length });
    const image = new ImageData(picture.width, picture.height);
    rows.forEach((row, j) => [...row].forEach((digit, i) => image.data.set(COVERAGE_TINTS[digit], 4 * (j * picture.width + i))));
    picture.getContext("2d").putImageData(image, 0, 0);
  }
  if (live.map) live.map.coverage = picture && { picture, extent };
  live.map?.redraw();
  clearTimeout(live.covering);
  if (showsCoverage.checked) live.covering = setTimeout(fetchCoverage, COVERAGE_MS);
}

async function loadMap() {
  live.about = await getJson("scene");
  const { scene, practice } = live.about;
  document.title = byId("title").textContent = `${practice ? "Simulated" : "Live"} fleet: ${scene.title}`;
  document.body.classList.toggle("practice", practice);
  if (live.map) return live.map.setGround(new Ground(scene));
  live.map = new MapView(new Ground(scene), camera, select);
  live.map.node.append(answer);
  live.map.key.append(html("div", {}, "Coverage is green, and yellow where weak."));
  byId("maps").append(live.map.node);
}

// Of the lines that have piled up, only the newest is shown.
async function follow() {
  const cutter = new AbortController();
  const reader = (await request("situations", { signal: cutter.signal })).body.pipeThrough(new TextDecoderStream()).getReader();
  for (let rest = ""; ; ) {
    const watchdog = setTimeout(() => cutter.abort(), 2000 * STALE_S);
    const { value, done } = await reader.read();
    clearTimeout(watchdog);
    if (done) throw new Error("the stream has ended");
    const lines = (rest + value).split("\n");
    rest = lines.pop();
    if (!lines.length) continue;
    const { age_s, map, situation } = JSON.parse(lines.at(-1));
    const isFirst = situation && !live.moment;
    Object.assign(live, { moment: situation ?? live.moment, problem: null });
    if (situation) live.heardMs = performance.now() - 1000 * age_s;
    const [x0, y0, x1, y1] = live.about.scene.extent;
    const isOffTheMap = isFirst && nodesOf(situation).some(({ at }) => at && !boxesMeet([at[0], at[1], at[0], at[1]], [x0, y0, x1, y1]));
    if (map !== live.about.map || isOffTheMap) await loadMap();
    show();
    if (isFirst && !camera.isMoved) live.map.resized();
  }
}

async function stayConnected() {
  try {
    const mayOrder = (await getJson("access")).may_order;
    if (mayOrder !== live.mayOrder) {
      live.mayOrder = mayOrder;
      showControls();
    }
    await loadMap();
    await follow();
  } catch (error) {
    live.problem = error.isRefusal ? `Refused: ${error.message}.` : "The console is not reached.";
  }
  setTimeout(stayConnected, RETRY_MS);
}

addEventListener("keydown", (event) => {
  if (event.key !== "Escape" || document.querySelector("dialog")) return;
  if (live.map?.sketch) live.map.sketch.end(null);
  else select(null);
});
addEventListener("hashchange", () => {
  takeSecret();
  location.reload();
});
tabs.Fleet.panel.append(fleet.node);
tabs.Warnings.panel.append(warnings.node);
tabs.Orders.panel.append(closures.node, given.node);
takeSecret();
showControls();
setInterval(showAge, 250);
stayConnected();
