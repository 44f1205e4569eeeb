// The table of units: which rows pass the filter, in what order, and the same rows as CSV and as a scatter.
const PAGE = 100;
const COMPARE = {
  "<": (a, b) => a < b, "<=": (a, b) => a <= b, "=": (a, b) => a === b,
  ">": (a, b) => a > b, ">=": (a, b) => a >= b,
};

// A word is looked for in a row's text, `-word` must not be there, and `cv>1.2` compares a number.
function conditions(query, columns) {
  const searched = columns.filter(({ name, texts, inTable }) => texts && (inTable || name === "status"));
  const words = query.toLowerCase().replace(/\s*([<>=]+)\s*(?=[-\d.])/g, "$1").split(/\s+/);
  return words.filter((word) => word && word !== "-").map((word) => {
    const [, name, operator, number] = word.match(/^(\w+)(<=|>=|<|>|=)(-?[\d.]+(?:e-?\d+)?)$/) ?? [];
    const column = name && columns.find((candidate) => !candidate.texts && [candidate.name, candidate.alias].includes(name));
    if (column) return (row) => column.values[row] !== null && COMPARE[operator](column.values[row], Number(number));
    const sought = word.replace(/^-/, "");
    return (row) => searched.some(({ values }) => values[row].toLowerCase().includes(sought)) === (sought === word);
  });
}

// As in store/export.py, text that a spreadsheet would run as a formula gets a leading apostrophe.
function asCsv(columns, rows) {
  const field = (value) => {
    if (typeof value !== "string") return value ?? "";
    const text = /^(\s*[=+\-@]|[\t\r])/.test(value) && !/^[+-]?[0-9.]+$/.test(value) ? `'${value}` : value;
    return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  };
  const lines = [columns.map(({ heading }) => heading), ...rows.map((row) => columns.map(({ values }) => values[row]))];
  const text = lines.map((cells) => `${cells.map(field).join(",")}\n`).join("");
  // Without a byte-order mark, Excel reads anything beyond ASCII in the local code page.
  return /[^\0-\x7f]/.test(text) ? `\ufeff${text}` : text;
}

// Returns each column's fraction of the table's width. Numbers and headings are never cut; the longest texts give way.
function columnWidths(columns, text) {
  const table = byId("table");
  const { fontSize } = getComputedStyle(table);
  const longest = (texts) => texts.sort((a, b) => b.length - a.length).slice(0, 20);
  const widest = (texts, weight) => 14 + highest(longest(texts).map((label) => textWidth(label, `${weight} ${fontSize}`)));
  const extremes = ({ values }) => [...values.keys()].filter((row) => row < 500 || Math.abs(values[row]) >= 1000);
  const needs = columns.map((column) => {
    const heading = widest(column.heading.split(" "), 600);
    const cells = widest(column.texts ? [...column.texts] : extremes(column).map((row) => text(column, row)), 400);
    return column.texts ? [heading, cells] : [Math.max(heading, cells), 0];
  });
  const capped = (cap) => needs.map(([minWidth, fullWidth]) => Math.max(minWidth, Math.min(fullWidth, cap)));
  const total = (cap) => capped(cap).reduce((sum, width) => sum + width);
  let cap = 300;
  while (cap > 60 && total(cap) > table.parentElement.clientWidth) cap -= 2;
  table.style.minWidth = `${total(60)}px`;
  return capped(cap).map((width) => width / total(cap));
}

// Calls `choose(row)` when a row is chosen, and `changed(rows)` when others pass the filter.
function unitTable({ columns, units }, choose, changed) {
  const body = byId("table").tBodies[0];
  const headings = byId("table").tHead.rows[0];
  const stateColumn = columns.find(({ name }) => name === "state");
  const states = stateColumn?.texts ?? [];
  const collator = new Intl.Collator("en", { numeric: true });
  const text = (column, row) => (column.texts ? column.values[row] : short(column.values[row]));
  const style = (column) => (column.texts ? {} : { class: "numeric" });
  let [kept, inState, shown, sort, first, current] = [[], [], [], null, 0, null];

  function drawHeadings() {
    shown = columns.filter((column) => column.inTable && (column !== stateColumn || byId("state").selectedIndex === states.length));
    const widths = columnWidths(shown, text);
    headings.replaceChildren();
    shown.forEach((column, at) => {
      const heading = add(headings, "th", { scope: "col", style: `width:${100 * widths[at]}%`, ...style(column) });
      const mark = () => heading.setAttribute("aria-sort", sort.sign > 0 ? "ascending" : "descending");
      if (sort?.column === column) mark();
      add(heading, "button", { type: "button" }, column.heading).addEventListener("click", () => {
        sort = { column, sign: sort?.column === column ? -sort.sign : 1 };
        for (const cell of headings.cells) cell.removeAttribute("aria-sort");
        mark();
        kept.sort(order);
        drawRows(0);
      });
    });
  }

  function order(rowA, rowB) {
    if (!sort) return rowA - rowB;
    const [a, b] = [sort.column.values[rowA], sort.column.values[rowB]];
    if (a === null || b === null) return (a === null) - (b === null);
    return sort.sign * (sort.column.texts ? collator.compare(a, b) : a - b);
  }

  function drawRows(from) {
    first = from;
    body.replaceChildren();
    for (const row of kept.slice(first, first + PAGE)) {
      const line = add(body, "tr", { tabindex: -1, "data-row": row });
      for (const column of shown) {
        const value = text(column, row);
        const cell = add(line, "td", column.texts ? { title: value } : style(column), value);
        if (column.name === "quality" && value.includes("failed")) cell.className = "failed";
      }
    }
    body.closest(".scroll").scrollTop = 0;
    const part = kept.length > PAGE ? `; here ${short(first + 1)} to ${short(first + body.rows.length)}` : "";
    byId("count").textContent = `${short(kept.length)} of ${short(inState.length)} row${inState.length > 1 ? "s" : ""}${part}`;
    byId("pages").hidden = kept.length <= PAGE;
    byId("previous").disabled = first === 0;
    byId("next").disabled = first + PAGE >= kept.length;
    markCurrent();
  }

  // The Tab key stops at one row: the chosen one, or else the first.
  function markCurrent() {
    for (const line of body.querySelectorAll("[tabindex='0']")) {
      line.tabIndex = -1;
      line.removeAttribute("aria-current");
    }
    const line = body.querySelector(`[data-row="${current}"]`);
    line?.setAttribute("aria-current", "true");
    (line ?? body.rows[0])?.setAttribute("tabindex", 0);
    return line;
  }

  function filter() {
    const state = states[byId("state").selectedIndex];
    const all = conditions(byId("filter").value, columns);
    inState = [...units.keys()].filter((row) => state === undefined || stateColumn.values[row] === state);
    kept = inState.filter((row) => all.every((holds) => holds(row))).sort(order);
    drawRows(0);
    changed(kept);
    const analysed = (row) => columns.find(({ name }) => name === "status").values[row] === "ok";
    const sameUnit = (row) => units[row] === units[current];
    if (kept.length) choose(kept.includes(current) ? current : kept.find(sameUnit) ?? kept.find(analysed) ?? kept[0]);
  }

  for (const state of [...states, "every state"]) add(byId("state"), "option", {}, state === "all" ? "whole recording" : state);
  byId("state").closest("label").hidden = !states.length;
  byId("comparable").textContent = columns.filter(({ texts }) => !texts).map(({ name, alias }) => alias || name).join(", ");
  byId("filter").addEventListener("input", filter);
  byId("state").addEventListener("input", () => (drawHeadings(), filter()));
  window.addEventListener("resize", drawHeadings);
  byId("previous").addEventListener("click", () => drawRows(first - PAGE));
  byId("next").addEventListener("click", () => drawRows(first + PAGE));
  byId("save").addEventListener("click", () => {
    const href = URL.createObjectURL(new Blob([asCsv(columns, kept)], { type: "text/csv" }));
    Object.assign(document.createElement("a"), { href, download: "units.csv" }).click();
  });
  const chooseLine = (event) => {
    const row = Number(event.target.closest("tr")?.dataset.row);
    if (row >= 0 && (row !== current || event.type === "click")) choose(row);
  };
  for (const type of ["focusin", "click"]) body.addEventListener(type, chooseLine);
  body.addEventListener("keydown", (event) => {
    const at = kept.indexOf(current);
    const index = { ArrowDown: at + 1, ArrowUp: at - 1, Home: 0, End: kept.length - 1 }[event.key];
    if (index === undefined) return;
    event.preventDefault();
    if (index in kept) choose(kept[index]);
    markCurrent()?.focus();
  });

  return {
    start: () => (drawHeadings(), filter()),
    // Marks a row, and brings it into the table's view without moving the page.
    mark(row) {
      current = row;
      const index = kept.indexOf(row);
      if (index >= 0 && (index < first || index >= first + PAGE)) drawRows(index - (index % PAGE));
      const [line, frame] = [markCurrent(), body.closest(".scroll")];
      if (!line) return;
      const latest = line.offsetTop - headings.offsetHeight;
      frame.scrollTop = Math.min(Math.max(frame.scrollTop, line.offsetTop + line.offsetHeight - frame.clientHeight), latest);
    },
  };
}

// A scatter of any two columns. Returns a function that draws rows and gives their points.
function unitScatter(columns, redraw) {
  const GROUPS = ["cell_class", "subtype", "firing_type", "location", "subject_id", "file", "best_model", "quality", "state"];
  const measures = columns.filter(({ name, texts }) => !texts && !GROUPS.includes(name));
  const usual = GROUPS.map((name) => columns.find((column) => column.name === name)).filter(Boolean);
  // Where most units have a file of their own, its colour says nothing.
  const isShared = ({ name, values }) => name !== "file" || 2 * new Set(values).size <= values.length;
  const groups = [...new Set([...columns.filter(({ isGrouping }) => isGrouping), ...usual.filter(isShared)])];
  const offer = (id, choices, prefix, preferred) => {
    for (const { heading } of choices) add(byId(id), "option", {}, `${prefix} ${heading}`);
    byId(id).selectedIndex = Math.max(0, choices.findIndex(preferred));
    byId(id).addEventListener("input", redraw);
  };
  offer("x", measures, "→", ({ name }) => name === "firing_rate");
  offer("y", measures, "↑", ({ name }) => name === "gamma_shape");
  offer("colour", groups, "●", ({ values }) => new Set(values.filter((value) => value !== null)).size > 1);

  const axis = ({ heading, values }, rows) => {
    const [low, high] = [lowest, highest].map((extreme) => extreme(rows.map((row) => values[row])));
    const log = low > 0 && high > 5 * low;
    const margin = log ? (high / low) ** 0.05 : 0.05 * (high - low || Math.abs(low) || 1);
    return { label: heading, log, range: log ? [low / margin, high * margin] : [low - margin, high + margin] };
  };
  return (kept) => {
    const [xs, ys] = ["x", "y"].map((id) => measures[byId(id).selectedIndex]);
    const group = groups[byId("colour").selectedIndex];
    const rows = kept.filter((row) => xs.values[row] !== null && ys.values[row] !== null);
    byId("scatter").replaceChildren();
    if (!rows.length) return [];
    const labelOf = (row) => (group.texts || group.values[row] === null ? group.values[row] : `${group.heading.split(" (")[0]} ${group.values[row]}`) || "none";
    // The largest groups come first, and keep their colours whatever the filter.
    const sizes = new Map();
    for (const label of group.values.map((_, row) => labelOf(row))) sizes.set(label, (sizes.get(label) ?? 0) + 1);
    // A study's groups go by their names instead, as in its figures.
    const bySize = group.texts && !(group.isGrouping && sizes.size <= COLOURS.length);
    const labels = [...sizes.keys()].sort(bySize ? (a, b) => sizes.get(b) - sizes.get(a) : undefined);
    const present = new Set(rows.map(labelOf));
    const legend = labels.slice(0, COLOURS.length).map((label, at) => [label, COLOURS[at]]).filter(([label]) => present.has(label));
    if (present.size > legend.length) legend.push(["others", BARS]);
    const colours = new Map(labels.map((label, at) => [label, COLOURS[at] ?? BARS]));
    const plot = chart(byId("scatter"), "The table's rows as points", axis(xs, rows), axis(ys, rows), { height: 312, legend });
    return rows.map((row) => {
      const [cx, cy] = [plot.x(xs.values[row]), plot.y(ys.values[row])];
      const fill = colours.get(labelOf(row));
      add(plot.marks, "circle", { cx, cy, r: rows.length > 400 ? 1.8 : 3.2, fill, "fill-opacity": 0.75 });
      return [cx / plot.width, cy / plot.height, row];
    });
  };
}
