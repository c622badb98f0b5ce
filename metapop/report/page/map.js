// The map, the table of places and a place's curves. All are drawn from `state`, and so are the
// menus: a browser may refill those on its own after Back.
(() => {
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("map-data").textContent);
  const [map, tip, table, list] = ["patches", "tip", "place-table", "place-list"].map(byId);
  const menus = ["show", "scenario", "week", "search"].map(byId);
  const paths = [...(map?.querySelectorAll("[data-index]") ?? [])];
  const MOST_LISTED = 200; // more rows would slow the week's slider
  const [INK, ORANGE, RULE] = ["#1f2933", "#d55e00", "#d9dee3"];

  const state = { ...data.opening, search: "", sortBy: null, descending: true, listAll: false };
  if (history.state?.edition === data.edition) Object.assign(state, history.state);
  const view = () => data.views[state.show];
  const isWeekly = () => state.show === "incidence";
  const values = () => (isWeekly() ? view().values[state.scenario][state.week] : view().values[state.scenario]);

  const numbers = [];
  const year = data.weeks.length > 52 ? "numeric" : undefined;
  const dates = new Intl.DateTimeFormat("en-GB", { day: "numeric", month: "short", year, timeZone: "UTC" });
  function write(value, { since, decimals } = { decimals: 0 }) {
    if (value === null) return "n/a";
    if (since) return dates.format(Date.parse(since) + value * 864e5);
    numbers[decimals] ??= new Intl.NumberFormat("en-GB", { minimumFractionDigits: decimals, maximumFractionDigits: 9 });
    return numbers[decimals].format(value);
  }

  function title() {
    const what = isWeekly() ? `Infections in the week of ${data.weeks[state.week]}` : view().title;
    return data.scenarios.length > 1 ? `${what}: ${data.scenarios[state.scenario]}` : what;
  }

  function add(parent, tag, attributes = {}, text = "") {
    const child = parent.appendChild(document.createElementNS(parent.namespaceURI, tag));
    for (const [name, value] of Object.entries(attributes)) child.setAttribute(name, value);
    if (text) child.textContent = text;
    return child;
  }

  function drawMap() {
    const { ticks, colours, unit, basis, since } = view();
    const share = (value) => (value - ticks[0]) / (ticks.at(-1) - ticks[0]);
    const colour = (value) => colours[Math.round(Math.min(Math.max(share(value), 0), 1) * (colours.length - 1))];
    const shown = values();
    for (const path of paths) {
      const value = shown[path.dataset.index];
      path.setAttribute("fill", value === null ? "url(#missing)" : colour(value));
    }
    const outline = paths.find((path) => +path.dataset.index === state.place)?.getAttribute("d");
    for (const chosen of map.querySelectorAll(".chosen")) chosen.setAttribute("d", outline ?? "");

    const legend = byId("legend");
    legend.replaceChildren();
    const gradient = add(legend, "linearGradient", { id: "scale" });
    colours.forEach((one, step) => add(gradient, "stop", { offset: step / (colours.length - 1), "stop-color": one }));
    add(legend, "rect", { x: 50, y: 6, width: 300, height: 9, fill: "url(#scale)", stroke: RULE });
    for (const tick of ticks) add(legend, "text", { x: 50 + 300 * share(tick), y: 29 }, write(tick, { since, decimals: 0 }));
    add(legend, "text", { x: 200, y: 46 }, `${unit}, simulated${shown.includes(null) ? ". Hatched: no value" : ""}`);
    byId("shown").textContent = title();
    byId("basis").textContent = `${basis}.`;
    tip.hidden = true;
  }

  function point(event) {
    const place = event.target.dataset.index;
    tip.hidden = place === undefined;
    if (tip.hidden) return;
    tip.textContent = `${data.names[place]}: ${write(values()[place], view())} (${view().unit})`;
    const room = document.documentElement.clientWidth - tip.offsetWidth - 4;
    tip.style.left = `${Math.max(4, Math.min(event.clientX - tip.offsetWidth / 2, room))}px`;
    tip.style.top = `${event.clientY - tip.offsetHeight - 12}px`;
  }

  function drawCurves() {
    const chart = byId("place-curves");
    const scenarios = [...new Set([0, state.scenario])];
    const curves = scenarios.map((one) => data.views.incidence.values[one].map((week) => week[state.place]));
    const highest = Math.max(...curves.flat()) || 1;
    const power = 10 ** Math.floor(Math.log10(highest / 4));
    const step = power * [1, 2, 5, 10].find((factor) => 4 * factor * power >= highest);
    const steps = Math.ceil(highest / step);
    const last = data.weeks.length - 1;
    const x = (week) => 44 + (346 * week) / (last || 1);
    const y = (value) => 178 - (136 * value) / (steps * step);
    chart.replaceChildren();
    for (let line = 0; line <= steps; line++) {
      add(chart, "path", { d: `M44 ${y(line * step)}H390`, stroke: RULE });
      add(chart, "text", { x: 39, y: y(line * step) + 4, "text-anchor": "end" }, write(line * step));
    }
    for (const week of new Set([0, Math.round(last / 2), last])) {
      const anchor = week === 0 ? "start" : week === last ? "end" : "middle";
      add(chart, "path", { d: `M${x(week)} 178v4`, stroke: INK });
      add(chart, "text", { x: x(week), y: 195, "text-anchor": anchor }, data.weeks[week].split(" (")[0]);
    }
    if (isWeekly()) add(chart, "path", { d: `M${x(state.week)} 42V178`, stroke: INK, "stroke-dasharray": 2 });
    const peaks = curves.map((curve, order) => {
      const name = data.scenarios[scenarios[order]];
      const line = { fill: "none", stroke: order ? ORANGE : INK, "stroke-width": 1.8, "stroke-dasharray": order ? "5 2" : "none" };
      const points = curve.flatMap((value, week) => (value === null ? [] : [x(week), y(value)]));
      add(chart, "polyline", { ...line, points: points.join(" ") });
      add(chart, "path", { ...line, d: `M44 ${10 + 15 * order}h19` });
      add(chart, "text", { x: 69, y: 14 + 15 * order }, name);
      const peak = Math.max(...curve);
      return peak ? `${name} peaks at ${write(peak)} in the week of ${data.weeks[curve.indexOf(peak)]}` : `${name} has none`;
    });
    chart.setAttribute("aria-label", `In this season, ${peaks.join("; ")}`);
    byId("place-title").textContent = `${data.names[state.place]}: infections per 100,000 a week`;
  }

  const plain = (text) => text.normalize("NFD").replace(/\p{Diacritic}/gu, "").toLowerCase().trim();
  const searched = data.names.map((name, place) => plain(`${name} ${data.codes[place]}`));
  const collator = new Intl.Collator("en", { numeric: true });

  function fillTable() {
    const { unit, basis, range, counts } = view();
    const shown = values();
    const columns = [
      { title: "Place", keys: data.names },
      { title: unit, keys: shown, text: (place) => write(shown[place], view()) },
    ];
    if (range) {
      const ends = range.map((end) => end[state.scenario]);
      const text = (place) => (shown[place] === null ? "" : ends.map((end) => write(end[place], view())).join(" to "));
      columns.push({ title: "95% of runs", keys: ends[1], text });
    }
    if (counts) columns.push({ title: "Total number", keys: counts[state.scenario], text: (place) => write(counts[state.scenario][place]) });
    if (state.sortBy >= columns.length) Object.assign(state, { sortBy: null, descending: true });

    table.caption.textContent = `${title()}. ${basis.split(". ")[0]}`;
    const header = table.tHead.rows[0];
    while (header.cells.length > columns.length) header.deleteCell(-1);
    columns.forEach((column, index) => {
      if (!header.cells[index]) add(add(header, "th", { scope: "col" }), "button", { type: "button" });
      header.cells[index].firstChild.textContent = column.title;
      header.cells[index].ariaSort = index !== state.sortBy ? null : state.descending ? "descending" : "ascending";
    });
    // The most populous come first, or chance in the smallest places would fill the top.
    const keys = columns[state.sortBy]?.keys ?? data.people;
    const compare = state.sortBy === 0 ? collator.compare : (a, b) => a - b;
    const sign = state.descending ? -1 : 1;
    const order = [...keys.keys()].sort((a, b) => (keys[a] === null) - (keys[b] === null) || sign * compare(keys[a], keys[b]));

    // Radio buttons make the table one stop for the Tab key, within which arrows choose a place.
    function rowOf(place) {
      const row = document.createElement("tr");
      row.dataset.index = place;
      const label = add(add(row, "th", { scope: "row" }), "label");
      add(label, "input", { type: "radio", name: "place", autocomplete: "off" });
      label.append(data.names[place]);
      for (const column of columns.slice(1)) add(row, "td", {}, column.text(place));
      return row;
    }
    const wanted = plain(state.search);
    const found = order.filter((place) => searched[place].includes(wanted));
    const listed = found.filter((place, rank) => state.listAll || rank < MOST_LISTED || place === state.place);
    table.tBodies[0].replaceChildren(...listed.map(rowOf));
    table.allRows = () => order.map(rowOf); // for the download
    byId("listed").textContent = `${write(listed.length)} of ${write(order.length)} listed${state.sortBy === null ? ", most populous first" : ""}.`;
    byId("list-all").hidden = listed.length === found.length;
  }

  function update(change, refill = true) {
    Object.assign(state, change);
    // The baseline averts nothing.
    byId("scenario").options[0].disabled = view().averted;
    if (view().averted && state.scenario === 0) state.scenario = data.opening.scenario;
    for (const menu of menus) if (menu.value !== String(state[menu.id])) menu.value = state[menu.id];
    byId("week").parentElement.hidden = !isWeekly();
    byId("week").setAttribute("aria-valuetext", `Week of ${data.weeks[state.week]}`);
    if (map) drawMap();
    drawCurves();
    if (refill) fillTable();
    for (const row of table.tBodies[0].rows) row.querySelector("input").checked = +row.dataset.index === state.place;
    history.replaceState({ ...state, edition: data.edition }, "");
  }

  for (const menu of menus) {
    const read = ["scenario", "week"].includes(menu.id) ? Number : String;
    menu.addEventListener("input", () => update({ [menu.id]: read(menu.value) }));
  }
  byId("list-all").addEventListener("click", () => {
    update({ listAll: true });
    table.querySelector("input").focus(); // the button has gone
  });
  table.tHead.addEventListener("click", ({ target }) => {
    const sortBy = target.closest("th").cellIndex;
    update({ sortBy, descending: sortBy === state.sortBy ? !state.descending : sortBy > 0 });
  });
  for (const type of ["click", "change"]) {
    // Refilling the table would take the keyboard's focus from its row.
    table.tBodies[0].addEventListener(type, ({ target }) => update({ place: +target.closest("tr").dataset.index }, false));
  }
  map?.addEventListener("click", (event) => {
    if (event.target.dataset.index === undefined) return;
    update({ place: +event.target.dataset.index });
    const row = table.querySelector("tr:has(:checked)");
    if (row) list.scrollTop = row.offsetTop - list.clientHeight / 2;
    point(event);
  });
  map?.addEventListener("pointermove", point);
  map?.addEventListener("mouseleave", () => (tip.hidden = true));
  if (map) for (const type of ["wheel", "touchmove"]) addEventListener(type, () => (tip.hidden = true), { passive: true });
  addEventListener("pageshow", ({ persisted }) => persisted && update({}));
  update({});
})();
