// The list of robots and UAVs, and the card of the one that is selected.
const FRESH_S = 3; // younger data is as good as live

function summaryOf(node) {
  const parts = [lookOf(node).words];
  if (node.silent_s) parts[0] += ` for ${spanText(node.silent_s)}`;
  if (node.age_s >= FRESH_S) parts.push(`data ${spanText(node.age_s)} old`);
  if (node.backlog_mbit >= 0.5) parts.push(`${Math.round(node.backlog_mbit)} Mbit waiting`);
  if (node.isUav && node.at && node.state !== "on_pad") parts.push(`${Math.round(node.height_m)} m up`);
  if (node.charge != null) parts.push(percent(node.charge));
  if (node.lands_in_s != null) parts.push(`lands in ${spanText(node.lands_in_s)}`);
  if (node.help_s != null) parts.push(`help in ${spanText(node.help_s)}`);
  return [...parts, node.duty].filter(Boolean).join(" · ");
}

function fleetList(onSelect) {
  let selected = null;
  const list = () =>
    keyedList(
      (node) => button([html("span", {}, node.id), html("span", {})], () => onSelect(node.id), { class: "row" }),
      (row, node) => {
        setText(row.lastChild, summaryOf(node), lookOf(node).tone);
        if (row.ariaPressed !== String(node.id === selected)) row.ariaPressed = node.id === selected;
      },
    );
  const [uavs, robots] = [list(), list()];
  return {
    node: html("div", {}, html("h3", {}, "UAVs"), uavs.node, html("h3", {}, "Robots"), robots.node),
    show(moment, id) {
      selected = id;
      uavs.show(moment.uavs);
      robots.show(moment.robots);
    },
  };
}

// Whom a robot links to, or else the nearest that could carry its data.
function peerOf(robot, moment) {
  const relays = moment.uavs.filter((uav) => uav.at && lookOf(uav).tone === "uav");
  const peers = [...relays, ...(moment.base ? [{ id: "base", at: moment.base }] : [])];
  const linked = moment.links.find(([a]) => a === robot.id)?.[1];
  const away = ({ at }) => Math.hypot(...at.map((value, axis) => value - robot.at[axis]));
  return [...peers, ...moment.robots].find(({ id, at }) => at && id === linked) ?? peers.sort((a, b) => away(a) - away(b))[0];
}

function factsOf(node) {
  const facts = [];
  if (node.believed) {
    const off = distance(node.believed.at, node.at);
    facts.push(off ? `Believed ${off.toFixed(0)} m from where it is.` : `Believed to be within ${node.believed.spread_m.toFixed(0)} m of here.`);
  }
  if (node.priority) facts.push(`Sends ${node.rate_mbps} Mbit/s with priority ${node.priority}.`);
  if (node.at) facts.push(`At ${node.at[0].toFixed(0)} m east, ${node.at[1].toFixed(0)} m north.`);
  return facts.join(" ");
}

// `buttonsOf` gives what can be done with a node.
function makeCard(onSelect, buttonsOf = () => []) {
  const card = byId("card");
  const [title, state, why, facts, sight] = ["h2", "p", "p", "p", "p"].map((tag) => html(tag, {}));
  const side = html("canvas", { role: "img", "aria-label": "The link from the side" });
  const buttons = html("div", { class: "buttons" });
  card.append(html("div", { class: "head" }, title, button("✕", () => onSelect(null), { "aria-label": "Close" })), buttons, state, why, side, sight, facts);
  let shown = null;
  return (ground, moment, names, id) => {
    const node = nodesOf(moment).find((each) => each.id === id);
    card.hidden = !node;
    if (!node) return;
    if (shown !== id) buttons.replaceChildren(...buttonsOf(node));
    shown = id;
    setText(title, id);
    setText(state, summaryOf(node), lookOf(node).tone);
    setText(why, [node.why && `${node.why[0].toUpperCase()}${node.why.slice(1)}.`, node.outlook].filter(Boolean).join(" "));
    setText(facts, factsOf(node));
    const peer = !node.isUav && node.at && peerOf(node, moment);
    side.hidden = sight.hidden = !peer;
    const named = (each) => ({ ...each, label: names.get(each.id) ?? each.id });
    if (peer) setText(sight, drawSideView(side, ground, named(node), named(peer)));
  };
}
