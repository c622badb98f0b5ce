// Downloads. They are made from what the page shows, so the two cannot differ.
// A table that shows only some rows sets `table.allRows` to a function that returns every <tr>.
// A figure that holds observed data has the attribute `data-observed`.
(() => {
  const NUMBER = /^([+-]?\d[\d,]*(?:\.\d+)?)( million)?(%| days?| weeks?)?$/;
  const PICTURE_WIDTH = 800; // CSS pixels, whatever the screen
  const SHARPNESS = 2;
  const words = (node) => (node?.textContent ?? "").replace(/\s+/g, " ").trim();
  const make = (tag, properties) => Object.assign(document.createElement(tag), properties);

  // "1.2 million" is 1200000, and "-5.0%" is -5 with a unit. Anything else stays text.
  function readValue(text) {
    const [, digits, million, unit] = text.replace("\u2212", "-").match(NUMBER) ?? [];
    if (!digits || /^0\d/.test(digits)) return { value: text }; // such as a place's code
    const value = Number(digits.replaceAll(",", "") + (million ? "e6" : ""));
    return { value, million, unit: unit?.trim().replace(/(day|week)$/, "$1s") };
  }

  function readRange(text) {
    const [low, high, more] = text.split(" to ").map(readValue);
    if (!high || more || !/\d/.test(text)) return null;
    const sharesMillion = high.million && !low.million && Math.abs(low.value) < 1000;
    return { low: sharesMillion ? Number(`${low.value}e6`) : low.value, high: high.value, unit: high.unit };
  }

  function readCell(cell) {
    const rest = cell.cloneNode(true);
    const small = rest.querySelector("small");
    small?.remove();
    if (cell.tagName === "TH") return { value: words(rest), note: words(small) };
    const [, text, inBrackets] = words(rest).match(/^(.*?)(?: \((.* to .*)\))?$/);
    const aside = inBrackets ?? words(small);
    const { value, unit } = readValue(text);
    const range = readRange(aside || text);
    if (range && !aside) return typeof range.low === "number" ? range : { value };
    return { value, note: range ? "" : aside, ...range, unit: unit ?? range?.unit };
  }

  function csvField(value = "") {
    if (value === "" || typeof value === "number") return String(value);
    const text = value.replace(/^(?=[=+\-@])/, "'"); // or a spreadsheet would run it
    return `"${text.replaceAll('"', '""')}"`;
  }

  async function tableAsCsv(table) {
    const rows = [...(table.allRows?.() ?? table.querySelectorAll("tbody tr"))];
    const cells = rows.map((row) => [...row.cells].map(readCell));
    const columns = [...table.tHead.rows[0].cells].flatMap((heading, index) => {
      const column = (part) => cells.map((row) => row[index]?.[part]);
      const numbers = cells.map((row) => row[index] ?? {}).filter((one) => typeof (one.value ?? one.low) === "number");
      const [unit, ...otherUnits] = new Set(numbers.map((one) => one.unit));
      const title = words(heading) + (unit && !otherUnits.length ? ` (${unit})` : "");
      return ["value", "low", "high", ...(otherUnits.length ? ["unit"] : []), "note"]
        .filter((part) => column(part).some((one) => one || one === 0))
        .map((part) => [part === "value" ? title : `${title}, ${part}`, ...column(part)]);
    });
    const lines = [null, ...rows].map((_, row) => columns.map((one) => csvField(one[row])).join(","));
    return new Blob(["\ufeff", lines.join("\r\n"), "\r\n"], { type: "text/csv;charset=utf-8" });
  }

  // A copy is laid out off the screen, and drawn through an SVG that holds it and the page's styles.
  async function figureAsPng(figure) {
    const copy = figure.cloneNode(true);
    copy.querySelectorAll(".download, .controls, .screen, script, noscript").forEach((one) => one.remove());
    const basis = "observed" in figure.dataset ? "Observed data, and values simulated" : "Values simulated";
    copy.append(make("p", { className: "note", textContent: `${basis} with metapop. ${document.title}` }));
    const sheet = make("div", { className: "picture", id: figure.closest("section")?.id ?? "" });
    sheet.style.width = `${PICTURE_WIDTH}px`;
    sheet.append(copy, ...[...document.querySelectorAll("style")].map((one) => one.cloneNode(true)));
    const stage = make("div", { style: "position: fixed; top: 0; right: 200vw" });
    document.body.appendChild(stage).append(sheet);
    try {
      const images = [...copy.querySelectorAll("img")];
      await Promise.all(images.map((one) => one.decode()));
      images.forEach((one) => (one.style.visibility = "hidden")); // not every browser nests them
      const { left, top, width, height } = sheet.getBoundingClientRect();
      const svg = `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}">
        <foreignObject width="100%" height="100%">${new XMLSerializer().serializeToString(sheet)}</foreignObject></svg>`;
      const frame = make("img", { src: `data:image/svg+xml;charset=utf-8,${encodeURIComponent(svg)}` });
      await frame.decode();
      const canvas = make("canvas", { width: width * SHARPNESS, height: height * SHARPNESS });
      const pen = canvas.getContext("2d");
      pen.scale(SHARPNESS, SHARPNESS);
      pen.drawImage(frame, 0, 0, width, height);
      for (const image of images) {
        const box = image.getBoundingClientRect();
        pen.drawImage(image, box.left - left, box.top - top, box.width, box.height);
      }
      return await new Promise((resolve) => canvas.toBlob(resolve));
    } finally {
      stage.remove();
    }
  }

  function downloadButton(element, format, convert) {
    const title = () => words(element.querySelector("caption, figcaption, th"));
    const button = make("button", { type: "button", className: "download", textContent: `Download ${format}` });
    button.onclick = async () => {
      const name = title().toLowerCase().replace(/[^\p{L}\p{N}]+/gu, "-").slice(0, 80).replace(/^-|-$/g, "");
      const href = URL.createObjectURL(await convert(element));
      make("a", { href, download: `${name}.${format.toLowerCase()}` }).click();
    };
    button.onfocus = () => (button.ariaLabel = `Download ${format}: ${title()}`); // a map's title changes
    return button;
  }

  for (const table of document.querySelectorAll("table")) {
    (table.closest(".scrolls") ?? table).after(downloadButton(table, "CSV", tableAsCsv));
  }
  for (const figure of document.querySelectorAll("figure")) {
    if (figure.querySelector("img, svg")) figure.append(downloadButton(figure, "PNG", figureAsPng));
  }

  // Paper cannot be clicked, so print shows what is folded away.
  addEventListener("beforeprint", () => {
    const closed = document.querySelectorAll("details:not([open])");
    closed.forEach((one) => (one.open = true));
    addEventListener("afterprint", () => closed.forEach((one) => (one.open = false)), { once: true });
  });
})();
