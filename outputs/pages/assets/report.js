// Draws a report's figures as they scroll into view, keeps their time axes together, and runs the hour slider.
"use strict";

const DATA = JSON.parse(document.getElementById("data").textContent);
const HOUR_MS = 3600e3;
const CONFIG = {
  responsive: true,
  displaylogo: false,
  showTips: false,
  modeBarButtons: [["zoom2d", "pan2d", "autoScale2d", "toImage"]],
  toImageButtonOptions: { format: "svg" },
  doubleClick: "autosize",
};

const bytes = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
const toStamp = (ms) => new Date(ms).toISOString().slice(0, 16).replace("T", " ");
const toMs = (stamp) => Date.parse(`${stamp.slice(0, 10)}T${stamp.slice(11) || "00:00"}${stamp.length === 13 ? ":00" : ""}Z`);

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
  draw?.();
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

// On a phone, long row labels would leave no room for the data, and a drag must scroll the page.
function fitted([data, layout], plot) {
  if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false;
  if (plot.clientWidth < 480) {
    layout.font.size = 11;
    layout.yaxis.ticktext &&= layout.yaxis.ticktext.map((label) => (label.length > 17 ? label.replace(": ", ":<br>") : label));
    if (data[0].type === "heatmap" && layout.yaxis.ticktext.length > 4) layout.height *= 1.3;
  }
  plot.style.height = `${layout.height}px`;
  delete layout.height; // so that it grows to match its neighbour
  return [data, layout];
}

for (const card of document.querySelectorAll("[data-figure]")) {
  const figures = DATA[card.dataset.figure], plot = card.querySelector(".plot"), choice = card.querySelector("select");
  const draw = () => Plotly.react(plot, ...fitted(atZoom(figures[choice?.selectedIndex ?? 0]), plot), CONFIG);
  plot.style.height = `${figures[0].layout.height}px`;
  choice?.addEventListener("change", draw);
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

function networkAt(network, row, layer, classes) {
  const data = structuredClone(network.data), lines = data.slice(0, -3), [arrows, labels, nodes] = data.slice(-3);
  const shares = unpack(network.shares, row);
  network.overloaded ??= bytes(network.overloads);
  for (const line of lines) [line.x, line.y] = [[], []];
  shares.forEach((share, link) => {
    const bit = row * shares.length + link, overloaded = (network.overloaded[bit >> 3] >> (bit & 7)) & 1;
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
  // An empty trace would lose its legend entry, and the picture would jump about under the slider.
  for (const line of lines.slice(0, 4)) if (!line.x.length) [line.x, line.y] = [[null], [null]];
  nodes.meta = layer.unit;
  Object.assign(nodes.marker, { color: unpack(layer.values, row), cmin: layer.span[0], cmax: layer.span[1] });
  nodes.marker.colorbar.title.text = `${layer.name} (${layer.unit})`;
  return [data, { ...structuredClone(network.layout), uirevision: "kept" }];
}

for (const panel of document.querySelectorAll("[data-maps]")) {
  const maps = DATA[panel.dataset.maps], slider = panel.querySelector("#hour"), marked = new Set(maps.marked);
  const cards = [...panel.querySelectorAll("figure")];
  let queued = false;

  function draw() {
    queued = false;
    const row = slider.valueAsNumber, hour = maps.hours[row];
    cards.forEach((card, k) => {
      const network = maps.networks[k], layer = network.layers[card.querySelector("select").selectedIndex];
      const plot = card.querySelector(".plot");
      Plotly.react(plot, ...fitted(networkAt(network, row, layer, maps.classes), plot), CONFIG);
    });
    const when = `Day ${Math.floor(hour / 24) + 1}, hour ${hour % 24} (${toStamp(toMs(maps.start) + hour * HOUR_MS)} UTC)`;
    panel.querySelector("output").textContent = when + (marked.has(hour) ? ": a limit is crossed" : "");
    slider.setAttribute("aria-valuetext", when);
  }

  function drawSoon() {
    if (!queued) requestAnimationFrame(draw);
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
