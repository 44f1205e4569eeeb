// Ties the table, the scatters and the unit's view together.
function browseUnits(data) {
  for (const column of data.columns) if (column.texts) column.values = column.values.map((code) => column.texts[code]);
  const cell = (name, row) => data.columns.find((column) => column.name === name)?.values[row];
  const nameOf = (row) => {
    const [state, file] = [cell("state", row), cell("file", row)];
    return `Unit ${cell("unit_name", row)}${file ? ` of ${file}` : ""}${state && state !== "all" ? `, ${state}` : ""}`;
  };
  const show = unitView(data, cell, nameOf);
  const pointsOf = new Map();
  let [chosen, kept] = [null, []];

  // Opened from a figure, the view floats at the foot of the window, so the reader keeps their place.
  function float(isFloating) {
    byId("unit-place").style.height = isFloating ? `${byId("unit-place").getBoundingClientRect().height}px` : "";
    byId("unit").classList.toggle("floating", isFloating);
    if (!isFloating) for (const mark of document.querySelectorAll("figure .ring")) mark.remove();
  }

  function ringChosen(picture) {
    const points = pointsOf.get(picture).filter(([, , row]) => data.units[row] === data.units[chosen]);
    ring(picture, points.find(([, , row]) => row === chosen) ?? points[0]);
  }

  function choose(row, isFloating = false) {
    chosen = row;
    float(isFloating);
    show(row);
    table.mark(row);
    (isFloating ? [...pointsOf.keys()] : [byId("scatter")]).forEach(ringChosen);
  }

  function redrawScatter() {
    pointsOf.set(byId("scatter"), drawScatter(kept));
    ringChosen(byId("scatter"));
  }

  const drawScatter = unitScatter(data.columns, redrawScatter);
  const table = unitTable(data, choose, (rows) => {
    kept = rows;
    redrawScatter();
  });
  clickable(byId("scatter"), () => pointsOf.get(byId("scatter")), nameOf, choose);
  for (const picture of document.querySelectorAll("[data-points]")) {
    const numbers = picture.dataset.points.split(" ").map(Number);
    const points = [];
    for (let at = 0; at < numbers.length; at += 3) {
      if (numbers[at + 2] < data.units.length) points.push([numbers[at] / 1000, numbers[at + 1] / 1000, numbers[at + 2]]);
    }
    pointsOf.set(picture, points);
    clickable(picture, () => points, nameOf, (row) => choose(row, true));
  }
  byId("close").addEventListener("click", () => float(false));
  document.addEventListener("keydown", (event) => event.key === "Escape" && float(false));
  window.addEventListener("resize", () => {
    redrawScatter();
    show(chosen);
  });
  table.start();
}

for (const link of document.querySelectorAll("a.save")) {
  link.href = link.closest("figure").querySelector("img").src;
  link.hidden = false;
}
window.addEventListener("beforeprint", () => {
  for (const fold of document.querySelectorAll("#findings details")) fold.open = true;
});
const unitData = JSON.parse(byId("data").textContent);
if (unitData) browseUnits(unitData);
