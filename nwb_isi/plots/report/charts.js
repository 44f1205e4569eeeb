"use strict";
// Small SVG charts. Everything from the recording reaches the page as textContent, so it stays text.
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"];
const [INK, BARS] = ["#1c2127", "#b9c0c8"];
const WHOLE = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const RULER = document.createElement("canvas").getContext("2d");
const byId = (id) => document.getElementById(id);

function add(parent, tag, attributes = {}, text = "") {
  const space = tag === "svg" ? "http://www.w3.org/2000/svg" : parent.namespaceURI;
  const element = document.createElementNS(space, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

// Three significant digits, but every digit before the point.
function short(value) {
  if (value === null) return "";
  if (Number.isInteger(value) || Math.abs(value) >= 100) return WHOLE.format(value);
  return Math.abs(value) < 1e-3 ? value.toExponential(1) : value.toPrecision(3);
}

// Measuring on a canvas spares the browser a layout of the page for each text.
function textWidth(text, font) {
  RULER.font = `${font} system-ui, sans-serif`;
  return RULER.measureText(text).width;
}

const clipped = (text, length) => (text.length > length ? `${text.slice(0, length - 1)}…` : text);
const highest = (values) => values.reduce((max, value) => (value > max ? value : max), -Infinity);
const lowest = (values) => -highest(values.map((value) => -value));

// The inverse of _pack_values in units.py.
function unpack([low, high, bytes]) {
  return [...atob(bytes)].map((byte) => (byte === "\xff" ? NaN : low + ((high - low) * byte.charCodeAt(0)) / 254));
}

// Returns round values for the ticks of an axis, about maxTicks of them or fewer.
function ticks({ range: [low, high], log }, maxTicks) {
  if (log && high / low > 8) {
    const decades = Math.log10(high / low);
    const multiples = 3 * decades <= maxTicks ? [1, 2, 5] : decades < 2 ? [1, 3] : [1];
    const values = [];
    for (let power = Math.floor(Math.log10(low)); power <= Math.log10(high); power += Math.ceil(decades / maxTicks)) {
      values.push(...multiples.map((multiple) => multiple * 10 ** power));
    }
    return values.filter((value) => low <= value && value <= high);
  }
  const rough = (high - low) / maxTicks;
  const step = [1, 2, 5, 10].map((multiple) => multiple * 10 ** Math.floor(Math.log10(rough))).find((size) => size >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, n) => (first + n) * step);
}

function scale({ range, log }, from, to) {
  const warp = log ? Math.log : Number;
  const [low, high] = range.map(warp);
  return (value) => Math.round(10 * (from + ((to - from) * (warp(value) - low)) / (high - low || 1))) / 10;
}

// Draws axes as wide as `parent`, or its data-width. An axis is {range, log, label}; `legend` has [text, colour] pairs.
function chart(parent, title, xAxis, yAxis, { height = 190, legend = [], headroom = 0 } = {}) {
  const width = Number(parent.dataset.width) || parent.clientWidth || 300;
  const svg = add(parent, "svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title });
  let [across, down] = [2, 10];
  for (const [text, colour] of legend) {
    const label = add(svg, "text", {}, clipped(text, 30));
    const length = textWidth(label.textContent, "11px") + 20;
    if (across > 2 && across + length > width + 8) [across, down] = [2, down + 13];
    add(svg, "circle", { cx: across + 4, cy: down - 4, r: 4, fill: colour });
    label.setAttribute("transform", `translate(${across + 11},${down})`);
    across += length;
  }
  const written = (value) => String(Number(value.toPrecision(10)));
  const [top, bottom] = [(legend.length ? down + 8 : 8) + headroom, height - 33];
  const yTicks = yAxis.label ? ticks(yAxis, Math.max(3, (bottom - top) / 32)) : [];
  const [left, right] = [yAxis.label ? 22 + 6.6 * highest([1, ...yTicks.map((tick) => written(tick).length)]) : 8, width - 12];
  const [x, y] = [scale(xAxis, left, right), scale(yAxis, bottom, top)];
  const marks = add(svg, "g");
  let outline = yAxis.label ? `M${left},${top}V${bottom}H${right}` : `M${left},${bottom}H${right}`;
  for (const value of ticks(xAxis, Math.max(2, (right - left) / Math.max(48, 8 * String(Math.round(xAxis.range[1])).length)))) {
    outline += `M${x(value)},${bottom}v4`;
    add(svg, "text", { x: x(value), y: bottom + 15, "text-anchor": "middle" }, written(value));
  }
  for (const value of yTicks) {
    outline += `M${left},${y(value)}h-4`;
    add(svg, "text", { x: left - 6, y: y(value) + 4, "text-anchor": "end" }, written(value));
  }
  add(svg, "path", { d: outline, fill: "none", stroke: INK });
  add(svg, "text", { x: (left + right) / 2, y: height - 4, "text-anchor": "middle" }, xAxis.label);
  add(svg, "text", { transform: `translate(10,${(top + bottom) / 2}) rotate(-90)`, "text-anchor": "middle" }, yAxis.label);

  // Bars of equal width on the axis, between two of its values.
  const bars = (values, [from, to], fill = BARS) => {
    const edge = (bin) => (x(from) + ((x(to) - x(from)) * bin) / values.length).toFixed(1);
    const steps = values.map((value, bin) => `V${y(value || 0)}H${edge(bin + 1)}`).join("");
    return add(marks, "path", { class: "bars", d: `M${x(from)},${y(0)}${steps}V${y(0)}Z`, fill });
  };
  const line = (xs, values, stroke, dashes = "none") => {
    const points = values.map((value, at) => (Number.isNaN(value) ? "" : `${x(xs[at])},${Math.max(top, y(value))}`));
    add(marks, "polyline", { points: points.join(" "), fill: "none", stroke, "stroke-width": 1.8, "stroke-dasharray": dashes });
  };
  return { marks, x, y, bars, line, width, height, top, right };
}

// Lets a click near one of `points()` choose its row. A point is [x, y, row], in fractions of the picture.
function clickable(picture, points, nameOf, choose) {
  const nearest = (event) => {
    const box = picture.getBoundingClientRect();
    let [closest, reach] = [null, 12];
    for (const point of points()) {
      const distance = Math.hypot(box.left + point[0] * box.width - event.clientX, box.top + point[1] * box.height - event.clientY);
      if (distance < reach) [closest, reach] = [point, distance];
    }
    return closest;
  };
  picture.addEventListener("mousemove", (event) => {
    const point = nearest(event);
    picture.style.cursor = point ? "pointer" : "";
    picture.title = point ? nameOf(point[2]) : "";
  });
  picture.addEventListener("click", (event) => {
    const point = nearest(event);
    if (point) choose(point[2]);
  });
}

function ring(picture, point) {
  picture.querySelector(".ring")?.remove();
  if (point) add(picture, "span", { class: "ring", style: `left:${100 * point[0]}%;top:${100 * point[1]}%` });
}
