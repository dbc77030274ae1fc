// Draws the state that view.py serves. Whatever comes from the user's files is set as text.
const PALETTE = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#332288", "#999933"];
const INK = "#1c2430", GRID = "#e4e7eb", ALARM = "#D55E00";
const ELLIPSE_95 = 5.991, BODY_RADIUS = 0.17, POOR_FIT = 0.5, TRAIL_SECONDS = 8, REFRESH_MS = 100;
const WARNING = "Warning: ";
const byId = (id) => document.getElementById(id);
const known = (point) => point && point[0] !== null;

function svg(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const name in attributes) made.setAttribute(name, attributes[name]);
  made.append(...children);
  return made;
}

function html(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// A line through points in metres, broken where one is missing. On the screen, y points down.
function line(points, style) {
  const moves = points.map((p, i) => (p ? `${points[i - 1] ? "L" : "M"}${p[0]},${-p[1]}` : ""));
  return svg("path", { d: moves.join(""), fill: "none", "stroke-linejoin": "round", ...style });
}

function ellipse([x, y], covariance, color) {
  if (!known(covariance?.[0])) return "";
  const [[xx, xy], [, yy]] = covariance;
  const middle = (xx + yy) / 2, half = Math.hypot((xx - yy) / 2, xy);
  const [rx, ry] = [middle + half, middle - half].map((v) => Math.sqrt(ELLIPSE_95 * Math.max(v, 0)));
  const transform = `translate(${x} ${-y}) rotate(${(-Math.atan2(2 * xy, xx - yy) * 90) / Math.PI})`;
  return svg("ellipse", { rx, ry, transform, fill: color, "fill-opacity": 0.45, stroke: color });
}

// Nobody is drawn where the position should not be used.
function peopleIn(step) {
  if (!step) return [];
  return step.people ?? (step.lost || !known(step.center) ? [] : [{ ...step, id: 0 }]);
}

// The plan widens when somebody walks out of it, and does not shrink again.
let low = [Infinity, Infinity], high = [-Infinity, -Infinity];

function drawPlan({ anchors, names, area, walls, inner_walls, step, trail }) {
  const people = peopleIn(step);
  for (const point of [...anchors, ...(walls ?? area ?? []), ...people.map((p) => p.center)]) {
    low = low.map((value, axis) => Math.min(value, point[axis]));
    high = high.map((value, axis) => Math.max(value, point[axis]));
  }
  const size = Math.max(high[0] - low[0], high[1] - low[1], 3), unit = size / 100;
  const [left, bottom] = low.map((v) => v - 6 * unit), [right, top] = high.map((v) => v + 6 * unit);
  const spacing = 10 ** Math.max(Math.floor(Math.log10(size / 3)), 0), parts = [];
  const label = ([x, y], text) =>
    svg("text", { transform: `translate(${x} ${-y}) scale(${unit / 4})`, "font-size": 11 }, text);
  for (let x = Math.ceil(left / spacing) * spacing; x < right; x += spacing) {
    parts.push(line([[x, bottom], [x, top]], { stroke: GRID }));
  }
  for (let y = Math.ceil(bottom / spacing) * spacing; y < top; y += spacing) {
    parts.push(line([[left, y], [right, y]], { stroke: GRID }));
  }
  if (area && !walls) {
    const [[x0, y0], [x1, y1]] = area;
    parts.push(line([[x0, y0], [x1, y0], [x1, y1], [x0, y1], [x0, y0]], { stroke: INK, "stroke-dasharray": 4 }));
  }
  for (const wall of [...(walls ? [[...walls, walls[0]]] : []), ...(inner_walls ?? [])]) {
    parts.push(line(wall, { stroke: INK, "stroke-width": 3, class: "wall" }));
  }
  anchors.forEach(([x, y], index) => {
    const corners = [[x - 1.4 * unit, y - unit], [x + 1.4 * unit, y - unit], [x, y + 1.5 * unit]];
    parts.push(line(corners, { fill: INK }), label([x, y + 2.4 * unit], names[index]));
  });
  const recent = trail.filter((earlier) => earlier.time > step.time - TRAIL_SECONDS);
  for (const { id, center, center_covariance } of people) {
    const color = PALETTE[id % PALETTE.length];
    const way = recent.map((earlier) => peopleIn(earlier).find((p) => p.id === id)?.center);
    parts.push(
      line([...way, center], { stroke: color, "stroke-width": 2, opacity: 0.7 }),
      svg("circle", { cx: center[0], cy: -center[1], r: BODY_RADIUS, fill: color, "fill-opacity": 0.12, stroke: color, class: "person" }),
      ellipse(center, center_covariance, color),
      label([center[0], center[1] + BODY_RADIUS + unit], center.map((v) => v.toFixed(2)).join(", ")),
    );
  }
  if (step && !step.lost && known(step.device)) {
    const [x, y] = step.device, r = 0.8 * unit;
    parts.push(ellipse(step.device, step.device_covariance, INK), line([[x - r, y], [x, y + r], [x + r, y], [x, y - r]], { fill: INK }));
  }
  byId("plan").setAttribute("viewBox", [left, -top, right - left, top - bottom].join(" "));
  byId("plan").replaceChildren(...parts);
  byId("grid").textContent = `Squares are ${spacing} m.`;
}

let longestPath = 5;

function drawLinks({ link_names, available, paths, span, response, step }) {
  longestPath = Math.max(longestPath, ...(span ?? paths ?? []).flat());
  const end = Math.ceil(longestPath / 5) * 5;
  const cards = link_names.map((name, link) => {
    const measured = available?.[link], fit = step?.fit?.[link] ?? null, found = paths?.[link] ?? [];
    const chart = svg("svg", { viewBox: `0 -1.05 ${end} 1.05`, preserveAspectRatio: "none" });
    if (measured && response) {
      const [first, last] = span[link], values = response[link], peak = Math.max(...values) || 1;
      const points = values.map((v, i) => [first + ((last - first) * i) / (values.length - 1), v / peak]);
      chart.append(line(points, { stroke: PALETTE[0] }));
    }
    const marks = found.flatMap((length) => [[length, response ? 0.85 : 0], [length, 1.05], null]);
    chart.append(line(marks, { stroke: ALARM, "stroke-width": 1.5 }));
    const value = !measured ? "not measured" : found.length === 1 ? `${found[0].toFixed(2)} m` : `${found.length} paths`;
    const meter = fit === null ? [] : [html("span", {}, `· fit ${fit.toFixed(2)}`), html("meter", { value: fit, low: POOR_FIT, optimum: 1 })];
    return html("div", {}, html("header", {}, html("b", {}, name), html("span", {}, value), ...meter), chart);
  });
  byId("links").replaceChildren(...cards);
  byId("axis").textContent = `Each link's latest ${response ? "response and " : ""}paths, from 0 to ${end} m.`;
}

function drawWords({ title, simulated, notes, step, link_names }) {
  const isUrgent = (note) => note.startsWith(WARNING) || (!step && note.startsWith("Waiting"));
  const warnings = notes.filter(isUrgent).map((note) => note.replace(WARNING, ""));
  const nobody = step && step.present !== null && step.present < 0.5;
  const poor = link_names.filter((_, link) => (step?.fit?.[link] ?? 1) < POOR_FIT);
  if (step?.lost && !nobody) warnings.unshift("Lost: no position fits the data.");
  else if (poor.length && !nobody) warnings.unshift(`The track does not fit ${poor.join(", ")}.`);
  if (step?.company > 0.5) warnings.unshift("Somebody else seems to be there; try --people auto.");
  const count = peopleIn(step).length;
  const who = count ? `${count} ${count === 1 ? "person" : "people"}` : nobody ? "nobody there" : "lost";
  const delay = step?.behind > 1 ? ` · ${step.behind.toFixed(0)} s behind` : "";
  byId("title").textContent = title;
  byId("badge").hidden = !simulated;
  byId("status").textContent = step ? `${step.time.toFixed(1)} s · ${who}${delay}` : "Waiting for the first step";
  byId("warnings").replaceChildren(...warnings.map((text) => html("p", {}, text)));
  const others = notes.filter((note) => !isUrgent(note));
  byId("details").hidden = !others.length;
  byId("notes").replaceChildren(...others.map((text) => html("p", {}, text)));
}

let shown = "", shownAt = 0;

async function refresh() {
  const text = await fetch("state").then((answer) => answer.text()).catch(() => null);
  setTimeout(refresh, text ? REFRESH_MS : 10 * REFRESH_MS);
  const age = (performance.now() - shownAt) / 1000;
  if (!text) {
    byId("status").textContent = "Ended. This is the last step that was seen.";
    shown = "";
  } else if (text !== shown) {
    [shown, shownAt] = [text, performance.now()];
    const state = JSON.parse(text);
    [drawPlan, drawLinks, drawWords].forEach((draw) => draw(state));
  } else if (age > 2) {
    byId("status").textContent = `No new step for ${age.toFixed(0)} s`;
  }
}

refresh();
