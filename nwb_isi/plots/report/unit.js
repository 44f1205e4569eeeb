// The view of one unit: its intervals, autocorrelograms, waveform, rate over time and numbers.
const DASHES = ["none", "6 3", "2 2", "8 2 2 2"];

const upTo = (values, label) => ({ range: [0, 1.05 * Math.max(highest(values), 0) || 1], label });

function drawIntervals(figure, { range, counts: packed, models }) {
  const counts = unpack(packed);
  const [low, high] = range[0] < range[1] ? range : [0.9 * range[0], 1.1 * range[0]];
  const curves = Object.entries(models).filter(([, values]) => values).map(([name, values]) => [name, unpack(values)]);
  const legend = curves.map(([name], at) => [name, COLOURS[at % COLOURS.length]]);
  const yAxis = upTo([...counts, ...curves.flatMap(([, values]) => values)], "Intervals per bin");
  const plot = chart(figure, "Intervals and fitted models", { range: [low, high], log: true, label: "Interval (s)" }, yAxis, { legend });
  plot.bars(counts, [low, high]);
  const centres = counts.map((_, bin) => low * (high / low) ** ((bin + 0.5) / counts.length));
  curves.forEach(([, values], at) => plot.line(centres, values, legend[at][1], DASHES[at % DASHES.length]));
}

// `first` is where the first bin starts, in ms, and `reach` about where the last ends.
function drawCorrelogram(figure, packed, first, reach, fit) {
  const rates = unpack(packed);
  const last = reach + first;
  const plot = chart(figure, "Autocorrelogram", { range: [-last, last], label: "Lag (ms)" }, upTo(rates, "Rate (Hz)"));
  for (const side of [-1, 1]) {
    plot.bars(rates, [side * first, side * last], "#6f8598");
    if (fit) plot.line(rates.map((_, bin) => (side * reach * (bin + 1)) / rates.length), unpack(fit), COLOURS[1]);
  }
}

function drawWaveform(figure, { waveform, waveformMs }) {
  const values = unpack(waveform);
  const xAxis = waveformMs ? { range: [0, waveformMs], label: "Time (ms)" } : { range: [0, values.length], label: "Point" };
  const plot = chart(figure, "Mean waveform", xAxis, { range: [waveform[0] - 0.1, waveform[1] + 0.1], label: "" });
  plot.line(values.map((_, at) => (xAxis.range[1] * at) / (values.length - 1 || 1)), values, INK);
}

function drawRates(figure, { rates, span }, time) {
  const values = unpack(rates);
  const colour = (lane) => COLOURS[lane % COLOURS.length];
  const lanes = time.observed ? [...time.lanes, ["observed", time.observed, span]] : time.lanes;
  const legend = lanes.map(([name], lane) => [name, colour(lane)]);
  const step = (span[1] - span[0]) / values.length;
  const unseen = [[time.span[0], span[0]], [span[1], time.span[1]]].filter(([start, stop]) => stop - start > step);
  values.forEach((value, bin) => Number.isNaN(value) && unseen.push([span[0] + bin * step, span[0] + (bin + 1) * step]));
  if (unseen.length) legend.push(["not observed", "#f0dfc8"]);
  const yAxis = upTo(values, "Rate (Hz)");
  const plot = chart(figure, "Rate over time", { range: time.span, label: "Time (s)" }, yAxis, { legend, headroom: 5 * lanes.length });
  for (const gap of unseen) plot.bars([yAxis.range[1]], gap, "#f0dfc8").setAttribute("class", "unobserved");
  plot.bars(values, span, "#6f8598");
  const [left, right] = time.span.map(plot.x);
  lanes.forEach(([, packed, [from, to] = time.span], lane) => {
    const fractions = unpack(packed);
    const width = (right - left) / fractions.length;
    const strip = add(plot.marks, "g", { class: "lane", fill: colour(lane), "shape-rendering": "crispEdges" });
    const y = plot.top - 5 * (lanes.length - lane) - 1;
    const shown = fractions.map((fraction, bin) => (left + (bin + 1) * width > plot.x(from) && left + bin * width < plot.x(to) ? fraction : 0));
    for (let [start, bin] = [0, 1]; bin <= shown.length; bin++) {
      if (shown[bin] === shown[start]) continue;
      if (shown[start]) add(strip, "rect", { x: left + start * width, y, width: (bin - start) * width, height: 4, opacity: shown[start] });
      start = bin;
    }
  });
}

// Returns a function that shows a row's unit.
function unitView({ columns, units, fits, plots, time, hasFits }, cell, nameOf) {
  const view = byId("unit");
  const anyHas = (name) => Object.values(plots).some((unitPlots) => unitPlots[name]);
  const kinds = [
    { name: "fit", caption: "Intervals, and what each model expects", width: 17, draw: (figure, { fit }) => drawIntervals(figure, fit) },
    { name: "narrow", caption: "Autocorrelogram, ±50 ms", width: 12, draw: (figure, unitPlots) => drawCorrelogram(figure, unitPlots.narrow, 0.25, 50, unitPlots.narrowFit) },
    { name: "wide", caption: "Autocorrelogram, ±500 ms", width: 12, draw: (figure, unitPlots) => drawCorrelogram(figure, unitPlots.wide, 0.5, 500) },
    { name: "waveform", caption: "Mean waveform", width: 7, draw: drawWaveform },
    { name: "rates", caption: "Rate over time", width: 19, draw: (figure, unitPlots) => drawRates(figure, unitPlots, time) },
  ].filter(({ name }) => (name === "fit" ? hasFits : anyHas(name) && (time || name !== "rates")));
  const figures = kinds.map(({ name, width }) =>
    add(view.querySelector(".plots"), "figure", { "data-plot": name, style: `flex:${width} 1 ${width}rem` }));

  return (row) => {
    // All at once: each look at a width after a change would lay the page out again.
    const widths = figures.map((figure) => figure.clientWidth);
    figures.forEach((figure, at) => (figure.dataset.width = widths[at]));
    view.querySelector("h3").textContent = nameOf(row);
    const unitPlots = { ...plots[units[row]], fit: fits[row] };
    const status = cell("status", row);
    kinds.forEach(({ name, caption, draw }, at) => {
      const figure = figures[at];
      const isOfWhole = ["narrow", "wide"].includes(name) && !["all", undefined].includes(cell("state", row));
      figure.replaceChildren();
      add(figure, "figcaption", {}, isOfWhole ? `${caption.split(",")[0]}, all states` : caption);
      const isWithinBudget = name === "fit" ? row < fits.length : units[row] in plots;
      if (unitPlots[name]) draw(figure, unitPlots);
      else if (name === "fit" && status !== "ok") add(figure, "p", {}, `Not analysed: ${status}.`);
      else add(figure, "p", {}, isWithinBudget ? "This unit has none." : "The page has no room for it; nwb_isi.plots draws it.");
    });
    const list = view.querySelector("dl");
    list.replaceChildren();
    for (const { name, heading, texts } of columns) {
      const text = texts ? cell(name, row) : short(cell(name, row));
      if (!text || ["file", "unit_name", "state"].includes(name) || (name === "status" && (text === "ok" || hasFits))) continue;
      const pair = add(list, "div");
      add(pair, "dt", {}, heading);
      add(pair, "dd", name === "quality" && text.includes("failed") ? { class: "failed" } : {}, text);
    }
  };
}
