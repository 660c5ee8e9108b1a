// Draws a report's figures as they scroll into view, keeps their time axes together, and runs the hour slider.
"use strict";

const DATA = JSON.parse(document.getElementById("data").textContent);
const HOUR_MS = 3600e3;
const CONFIG = {
  responsive: true,
  displaylogo: false,
  showTips: false,
  modeBarButtons: [["zoom2d", "pan2d", "autoScale2d", "toImage"]],
  toImageButtonOptions: { format: "svg", width: null, height: null },
  doubleClick: "autosize",
};

function bytes(text) {
  const letters = atob(text), found = new Uint8Array(letters.length);
  for (let k = 0; k < found.length; k++) found[k] = letters.charCodeAt(k);
  return found;
}

const toStamp = (ms) => new Date(ms).toISOString().slice(0, 16).replace("T", " ");
const toMs = (stamp) => Date.parse(`${stamp.slice(0, 10)}T${stamp.slice(11) || "00:00"}${stamp.length === 13 ? ":00" : ""}Z`);
const bit = (bits, k) => (bits[k >> 3] >> (k & 7)) & 1;

// Plotly travels compressed.
const library = (async () => {
  const packed = new Blob([bytes(document.getElementById("library").textContent)]);
  const text = await new Response(packed.stream().pipeThrough(new DecompressionStream("gzip"))).text();
  document.head.append(Object.assign(document.createElement("script"), { text }));
})();
library.catch(() => (document.getElementById("no-figures").hidden = false));

// One row of what page.py packed.
function unpack(packed, row, from = 0, to = packed.width) {
  packed.whole ??= new (packed.size === 1 ? Uint8Array : Uint16Array)(bytes(packed.codes).buffer);
  packed.scale ??= new Float32Array(bytes(packed.scales).buffer);
  const [low, step] = packed.scale.subarray(2 * row), missing = 256 ** packed.size - 1;
  const codes = packed.whole.subarray(row * packed.width + from, row * packed.width + to);
  return Array.from(codes, (code) => (code === missing ? NaN : low + code * step));
}

// Each drawer, until it has first run.
const waiting = new Map();
const watcher = new IntersectionObserver(
  (entries) => entries.forEach((entry) => entry.isIntersecting && reveal(entry.target)),
  { rootMargin: "400px" },
);

function whenSeen(element, draw) {
  waiting.set(element, draw);
  watcher.observe(element);
}

function reveal(element) {
  const draw = waiting.get(element);
  waiting.delete(element);
  watcher.unobserve(element);
  if (draw) window.Plotly ? draw() : library.then(draw);
}

addEventListener("beforeprint", () => [...waiting.keys()].forEach(reveal));

// The stretch of time that the reader has zoomed to, or null, and the plots that follow it.
let zoom = null;
const followers = [];

function atZoom(figure) {
  const layout = structuredClone(figure.layout);
  if (!zoom || !layout.xaxis.minallowed) return [structuredClone(figure.data), layout];
  layout.xaxis.range = [...zoom];
  const [from, to] = zoom.map(toMs);
  if (!figure.hourly || to - from > figure.hourly.maxHours * HOUR_MS) return [structuredClone(figure.data), layout];
  layout.xaxis.title = { ...figure.hourly.title };
  const data = figure.hourly.data.map(({ y, ...rest }) => {
    const trace = structuredClone(rest);
    if (!trace.dx) return { ...trace, y };
    const start = toMs(trace.x0);
    const first = Math.max(Math.floor((from - start) / HOUR_MS), 0);
    const last = Math.min(Math.ceil((to - start) / HOUR_MS) + 1, y.width);
    return { ...trace, x0: toStamp(start + first * HOUR_MS), y: unpack(y, 0, first, last) };
  });
  return [data, layout];
}

// On a phone, long labels would leave no room for the data, and a drag must scroll the page.
function fitted([data, layout], plot) {
  if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false;
  if (plot.clientWidth < 480) {
    layout.font.size = 11;
    layout.yaxis.ticktext &&= layout.yaxis.ticktext.map((label) => (label.length > 17 ? halved(label) : label));
    if (data[0].type === "heatmap" && layout.yaxis.ticktext.length > 4) layout.height *= 1.3;
    if (data[0].texttemplate) data[0].showscale = false; // its cells need the room, and say their values
  }
  layout.legend.maxheight = 2000; // or a long legend would scroll, and a saved picture lose its end
  plot.baseHeight = layout.height;
  plot.style.height = `${layout.height + (plot.legendHeight ?? 0)}px`;
  delete layout.height; // so that it grows to match its neighbour
  return [data, layout];
}

function halved(label) {
  const spaces = [...label.trimEnd().matchAll(/ /g)].map((match) => match.index);
  const [nearest] = spaces.sort((a, b) => Math.abs(2 * a - label.length) - Math.abs(2 * b - label.length));
  return nearest ? `${label.slice(0, nearest)} <br>${label.slice(nearest + 1)}` : label;
}

// A legend of many rows makes the figure taller, and takes nothing from the data.
async function show(plot, figure) {
  await Plotly.react(plot, ...fitted(figure, plot), CONFIG);
  const extra = Math.max(Number(plot.querySelector(".legend .bg")?.getAttribute("height") ?? 0) - 50, 0);
  if (extra === (plot.legendHeight ?? 0)) return;
  plot.legendHeight = extra;
  plot.style.height = `${plot.baseHeight + extra}px`;
  await Plotly.Plots.resize(plot);
}

for (const card of document.querySelectorAll("[data-figure]")) {
  const figures = DATA[card.dataset.figure], plot = card.querySelector(".plot"), choice = card.querySelector("select");
  const draw = () => show(plot, atZoom(figures[choice?.selectedIndex ?? 0]));
  plot.style.height = `${figures[0].layout.height}px`;
  choice?.addEventListener("change", () => library.then(draw));
  whenSeen(plot, async () => {
    await draw();
    if (!figures[0].layout.xaxis.minallowed) return;
    followers.push([plot, draw]);
    plot.on("plotly_relayout", (change) => {
      if (!Object.keys(change).some((key) => key.startsWith("xaxis."))) return;
      zoom = change["xaxis.autorange"] ? null : [...plot.layout.xaxis.range];
      for (const [each, redraw] of followers) whenSeen(each, redraw);
    });
  });
}

// The positions of the limits that are crossed in one hour.
function crossedAt({ spots }, row) {
  spots.bits ??= bytes(spots.crossed);
  return [...spots.labels.keys()].filter((k) => bit(spots.bits, row * spots.labels.length + k));
}

function crossedInWords(networks, row) {
  const found = networks.flatMap((each) => crossedAt(each, row).map((k) => [each.spots.counted[k], each.spots.labels[k]]));
  const parts = [[true, "Crossed"], [false, "Crossed, not counted"]].map(([counted, heading]) => {
    const names = found.filter((each) => each[0] === counted).map((each) => each[1]);
    const more = names.length > 5 ? ` and ${names.length - 5} more` : "";
    return names.length ? `${heading}: ${names.slice(0, 5).join(" · ")}${more}. ` : "";
  });
  return parts.join("") || "Nothing was logged in this hour.";
}

// The limits that no ring can show, as those of a whole network.
function unplaced(network, row, counted) {
  const { labels, place, counted: isCounted } = network.spots;
  const names = crossedAt(network, row).filter((k) => isCounted[k] === counted && place[k][0] === null).map((k) => labels[k]);
  const words = names.slice(0, 2).join(" · ") + (names.length > 2 ? ` and ${names.length - 2} more` : "");
  const text = `${counted ? "Crossed" : "Not counted"}: ${words.replaceAll("&", "&amp;").replaceAll("<", "&lt;")}`;
  return { text, visible: names.length > 0 };
}

function networkAt(network, row, layer, classes) {
  const data = structuredClone(network.data), lines = data.slice(0, -5), [logged, counted, arrows, labels, nodes] = data.slice(-5);
  const shares = unpack(network.shares, row);
  network.overloaded ??= bytes(network.overloads);
  for (const line of [...lines, logged, counted]) [line.x, line.y] = [[], []];
  shares.forEach((share, link) => {
    const overloaded = bit(network.overloaded, row * shares.length + link);
    const size = Math.abs(share), within = size <= classes[0] ? 0 : size <= classes[1] ? 1 : 2;
    const line = lines[Number.isNaN(share) ? 5 : !network.rated[link] ? 4 : overloaded ? 3 : within];
    const path = network.paths[link], way = size > network.leastArrowed ? Math.sign(share) : 0;
    ["x", "y"].forEach((axis, k) => {
      line[axis].push(...path.map((point) => point[k]), null);
      arrows[axis][2 * link] = path[1][k] - 0.01 * way * (path[2][k] - path[0][k]);
    });
    arrows.marker.size[2 * link + 1] = way ? arrows.meta : 0;
    labels.customdata[link] = [size * network.base[link], size];
  });
  for (const k of crossedAt(network, row)) {
    const rings = network.spots.counted[k] ? counted : logged;
    ["x", "y"].forEach((axis, side) => rings[axis].push(network.spots.place[k][side]));
  }
  // An empty trace would lose its legend entry, and the picture would jump about under the slider.
  for (const line of [...lines.slice(0, 4), logged, counted]) if (!line.x.length) [line.x, line.y] = [[null], [null]];
  nodes.meta = layer.unit;
  Object.assign(nodes.marker, { color: unpack(layer.values, row), cmin: layer.span[0], cmax: layer.span[1] });
  nodes.marker.colorbar.title.text = `${layer.name} (${layer.unit})`;
  const layout = { ...structuredClone(network.layout), uirevision: "kept" };
  layout.annotations?.forEach((line, counted) => Object.assign(line, unplaced(network, row, Boolean(counted))));
  return [data, layout];
}

for (const panel of document.querySelectorAll("[data-maps]")) {
  const [maps] = DATA[panel.dataset.maps], slider = panel.querySelector("#hour"), crossed = panel.querySelector("#crossed");
  const cards = [...panel.querySelectorAll("figure")];
  let queued = false;

  function draw() {
    queued = false;
    const row = slider.valueAsNumber, hour = maps.hours[row];
    cards.forEach((card, k) => {
      const network = maps.networks[k], layer = network.layers[card.querySelector("select").selectedIndex];
      const plot = card.querySelector(".plot");
      show(plot, networkAt(network, row, layer, maps.classes));
    });
    const when = `Day ${Math.floor(hour / 24) + 1}, hour ${hour % 24} (${toStamp(toMs(maps.start) + hour * HOUR_MS)} UTC)`;
    panel.querySelector("output").textContent = when;
    if (crossed) crossed.title = crossed.textContent = crossedInWords(maps.networks, row);
    slider.setAttribute("aria-valuetext", when);
  }

  function drawSoon() {
    if (!queued) library.then(() => requestAnimationFrame(draw));
    queued = true;
  }

  slider.value = maps.hours.indexOf(maps.startHour);
  cards.forEach((card, k) => (card.querySelector(".plot").style.height = `${maps.networks[k].layout.height}px`));
  panel.addEventListener("input", drawSoon);
  panel.querySelector("button")?.addEventListener("click", () => {
    const next = maps.marked.find((hour) => hour > maps.hours[slider.valueAsNumber]) ?? maps.marked[0];
    slider.value = maps.hours.indexOf(next);
    drawSoon();
  });
  whenSeen(panel, draw);
}
