"use strict";

function makeSortable(table) {
  const headings = [...table.tHead.rows[0].cells];
  const rows = [...table.tBodies[0].rows];
  const number = (cell) => Number(cell.dataset.value.replace("inf", "Infinity")) || 0;
  const compare = (a, b) => "value" in a.dataset
    ? number(a) - number(b) || 0
    : a.textContent.localeCompare(b.textContent, undefined, { numeric: true });
  headings.forEach((heading, column) => {
    const button = document.createElement("button");
    button.append(...heading.childNodes);
    heading.append(button);
    heading.addEventListener("click", () => {
      const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      headings.forEach((other) => other.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      const sorted = [...rows].sort((a, b) => sign * compare(a.cells[column], b.cells[column]));
      table.tBodies[0].append(...sorted);
    });
  });
}

function floats(text) {
  return new Float32Array(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
}

function firstAtLeast(values, wanted) {
  let [low, high] = [0, values.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (values[middle] < wanted) low = middle + 1;
    else high = middle;
  }
  return low;
}

// Round values from low to high, each with its label.
function ticks(low, high, count) {
  const rough = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
  const decimals = Math.min(20, Math.max(0, -Math.floor(Math.log10(step) + 1e-9)));
  const found = [];
  for (let n = Math.ceil(low / step); n * step <= high; n++) {
    found.push([n * step, n ? (n * step).toFixed(decimals) : "0"]);
  }
  return found;
}

// The points in view, as the lowest and highest of each pixel, so that no peak is lost.
function visible(curve, low, high, pixels) {
  const { mz, intensity } = curve;
  const stop = Math.min(mz.length, firstAtLeast(mz, high) + 1);
  const pixel = (i) => Math.floor(((mz[i] - low) / (high - low)) * pixels);
  const points = [];
  for (let i = Math.max(0, firstAtLeast(mz, low) - 1); i < stop; ) {
    let [least, most] = [i, i];
    for (const own = pixel(i); i < stop && pixel(i) === own; i++) {
      if (intensity[i] < intensity[least]) least = i;
      if (intensity[i] > intensity[most]) most = i;
    }
    for (const j of new Set([Math.min(least, most), Math.max(least, most)])) {
      points.push([mz[j], intensity[j]]);
    }
  }
  return points;
}

function makeChart(svg, data) {
  const curves = data.curves.map((c) => ({ ...c, mz: floats(c.mz), intensity: floats(c.intensity) }));
  const [first, last] = [curves[0].mz[0], curves[0].mz.at(-1)];
  const [height, top, bottom] = [320, 20, 276];
  let printing = false;
  let [low, high, left, right, width] = [first, last, 0, 0, 0];

  function add(parent, name, attributes, text = "") {
    const element = document.createElementNS(svg.namespaceURI, name);
    for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
    element.textContent = text;
    return parent.appendChild(element);
  }

  function draw() {
    width = printing ? 760 : Math.max(280, svg.parentNode.clientWidth);
    const lines = curves.map((curve) => visible(curve, low, high, width));
    const values = lines.flat().map((point) => point[1]);
    const least = values.reduce((a, b) => Math.min(a, b), 0);
    const most = least + 1.04 * (values.reduce((a, b) => Math.max(a, b)) - least || 1);
    const levels = ticks(least, most, 6);
    left = 30 + 7.5 * Math.max(...levels.map(([, label]) => label.length));
    right = width - 20;
    const x = (mz) => left + ((mz - low) / (high - low)) * (right - left);
    const y = (value) => bottom - ((value - least) / (most - least)) * (bottom - top);
    const centred = { "text-anchor": "middle" };
    svg.replaceChildren();
    svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
    for (const [value, label] of levels) {
      add(svg, "path", { d: `M${left} ${y(value)}H${right}`, stroke: "#e8eaed" });
      add(svg, "text", { x: left - 6, y: y(value) + 4, "text-anchor": "end" }, label);
    }
    for (const [value, label] of ticks(low, high, width / 80)) {
      add(svg, "path", { d: `M${x(value)} ${bottom}v5`, stroke: "#666" });
      add(svg, "text", { x: x(value), y: bottom + 19, ...centred }, label);
    }
    add(svg, "path", { d: `M${left} ${top}V${bottom}H${right}`, stroke: "#666", fill: "none" });
    add(svg, "text", { x: (left + right) / 2, y: height - 6, ...centred }, "m/z");
    add(svg, "text", { transform: `translate(13 ${(top + bottom) / 2}) rotate(-90)`, ...centred }, "Mean intensity");

    const marked = data.markers.map((mz, i) => [x(mz), i + 1]).filter(([at]) => at >= left && at <= right);
    let [label, labelledAt] = [null, -Infinity];
    for (const [at, rank] of marked.sort((a, b) => a[0] - b[0])) {
      add(svg, "path", { d: `M${at} ${top - 4}V${bottom}`, stroke: "#8a939c", "stroke-dasharray": "3 3" });
      // Markers that lie too close for a label each share one.
      if (label && at - labelledAt < 8 + 4 * label.textContent.length) label.textContent += `,${rank}`;
      else [label, labelledAt] = [add(svg, "text", { x: at, y: 12, ...centred }, rank), at];
    }

    // An inner svg clips the lines to the plot.
    const plot = add(svg, "svg", { x: left, width: right - left, height, viewBox: `${left} 0 ${right - left} ${height}` });
    curves.forEach((curve, k) => add(plot, "polyline", {
      points: lines[k].map(([mz, value]) => `${x(mz).toFixed(1)},${y(value).toFixed(1)}`).join(" "),
      fill: "none", stroke: curve.colour, "stroke-dasharray": curve.dashes,
      "stroke-width": lines[k].length > width ? 1 : 1.6, "stroke-linejoin": "round",
    }));
    document.getElementById("zoom-range").textContent = `m/z ${Number(low.toFixed(1))} to ${Number(high.toFixed(1))}`;
  }

  function show(centre, span) {
    const narrowest = (4 * (last - first)) / curves[0].mz.length;
    span = Math.min(last - first, Math.max(span, narrowest));
    low = Math.min(Math.max(centre - span / 2, first), last - span);
    high = low + span;
    draw();
  }

  const move = (shift, factor) => show((low + high) / 2 + shift * (high - low), factor * (high - low));
  const reset = () => move(0, Infinity);
  const buttons = {
    "zoom-in": () => move(0, 0.5), "zoom-out": () => move(0, 2), "zoom-reset": reset,
    "pan-left": () => move(-0.5, 1), "pan-right": () => move(0.5, 1),
  };
  for (const [id, action] of Object.entries(buttons)) document.getElementById(id).addEventListener("click", action);
  for (const link of document.querySelectorAll("[data-mz]")) {
    const mz = Number(link.dataset.mz);
    link.addEventListener("click", () => show(mz, 0.04 * Math.abs(mz)));
  }

  let drag = null;
  const place = (event) => {
    const box = svg.getBoundingClientRect();
    return Math.min(right, Math.max(left, ((event.clientX - box.left) / box.width) * width));
  };
  const endDrag = () => { drag?.band.remove(); drag = null; };
  svg.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    const band = add(svg, "rect", { y: top, height: bottom - top, fill: "#0072b2", opacity: 0.15 });
    drag = { start: place(event), band };
    svg.setPointerCapture(event.pointerId);
  });
  svg.addEventListener("pointermove", (event) => {
    drag?.band.setAttribute("x", Math.min(drag.start, place(event)));
    drag?.band.setAttribute("width", Math.abs(place(event) - drag.start));
  });
  svg.addEventListener("pointerup", (event) => {
    if (!drag) return;
    const [from, to, scale] = [drag.start, place(event), (high - low) / (right - left)];
    endDrag();
    if (Math.abs(to - from) > 4) show(low + ((from + to) / 2 - left) * scale, Math.abs(to - from) * scale);
  });
  svg.addEventListener("pointercancel", endDrag);
  svg.addEventListener("dblclick", reset);
  window.addEventListener("resize", draw);
  window.addEventListener("beforeprint", () => { printing = true; draw(); });
  window.addEventListener("afterprint", () => { printing = false; draw(); });
  draw();
}

document.querySelectorAll("table.sortable").forEach(makeSortable);
const chartData = document.getElementById("chart-data");
if (chartData) makeChart(document.getElementById("means"), JSON.parse(chartData.textContent));
