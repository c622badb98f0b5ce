(() => {
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("map-data").textContent);
  const [scenario, week, map, tip] = ["scenario", "week", "patches", "tip"].map(byId);
  const paths = [...map.querySelectorAll("path")];
  const valueOf = (path) => data.values[scenario.selectedIndex][week.value][path.dataset.index];

  function point(path, event) {
    for (const other of paths) other.classList.toggle("pointed", other === path);
    tip.hidden = !path;
    if (!path) return;
    const value = valueOf(path);
    const words = value === null ? "no value" : `${value.toLocaleString("en-GB")} per 100,000`;
    tip.textContent = `${data.names[path.dataset.index]}: ${words}`;
    const room = document.documentElement.clientWidth - tip.offsetWidth - 4;
    tip.style.left = `${Math.max(4, Math.min(event.clientX - tip.offsetWidth / 2, room))}px`;
    tip.style.top = `${event.clientY - tip.offsetHeight - 12}px`;
  }

  function paint() {
    for (const path of paths) {
      const value = valueOf(path);
      const step = Math.round((value / data.top) * (data.colours.length - 1));
      path.style.fill = value === null ? "url(#missing)" : data.colours[step];
      path.classList.toggle("dark", value / data.top > 0.6);
    }
    const when = `Week of ${data.weeks[week.value]}`;
    week.setAttribute("aria-valuetext", when);
    const name = scenario.selectedOptions[0].textContent;
    byId("shown").textContent = scenario.length > 1 ? `${when}: ${name}` : when;
    point(null);
  }

  for (const type of ["pointermove", "pointerdown"]) {
    map.addEventListener(type, (event) => point(event.target.closest("path"), event));
  }
  map.addEventListener("mouseleave", () => point(null));
  addEventListener("wheel", () => point(null), { passive: true });
  addEventListener("touchmove", () => point(null), { passive: true });
  scenario.addEventListener("input", paint);
  week.addEventListener("input", paint);
  paint();
})();
