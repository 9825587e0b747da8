// Cells that were copied in a spreadsheet are pasted over the shipment plan, from the chosen cell on.
(function () {
  "use strict";
  const isQuantity = (text) => /^[\d\s,.'’]*$/.test(text) && !/^\d+\.\d+\.\d{2,4}$/.test(text);

  document.addEventListener("paste", (event) => {
    const cell = event.target.closest(".plan td");
    const text = event.clipboardData.getData("text").replace(/[\r\n]+$/, "");
    if (!cell || !/[\t\n]/.test(text)) return;
    event.preventDefault();
    const table = cell.closest("table");
    const rows = [...table.tBodies[0].rows];
    const months = [...table.tHead.rows[0].cells].map((each) => each.dataset.month);
    const lines = text.split(/\r?\n/).map((line) => line.split("\t").map((each) => each.trim()));
    const byName = (name) => rows.find((row) => row.cells[0].textContent.toLowerCase() === name.toLowerCase());
    const named = +lines.some(([first]) => byName(first) || !(isQuantity(first) || monthOf(first)));
    // Once there are headings, a column goes only where its heading says.
    const hasHeadings = lines.length > 1 && !byName(lines[0][0]) && !lines[0].slice(named).every(isQuantity);
    const headings = hasHeadings ? lines.shift().slice(named) : null;
    const column = (n) => (headings ? months.indexOf(monthOf(headings[n] ?? "")) : cell.cellIndex + n);
    const lost = new Set();
    let pasted = 0;
    lines.forEach((line, down) => {
      const row = named ? byName(line[0]) : rows[cell.parentElement.sectionRowIndex + down];
      line.slice(named).forEach((value, n) => {
        const input = row?.cells[column(n)]?.querySelector("input");
        if (input) setValue(input, value), pasted++;
        else if (value) lost.add(row ? headings?.[n] ?? `column ${n + 1}` : named ? line[0] : `row ${down + 1}`);
      });
    });
    const missed = lost.size ? ` The grid has no place for ${[...lost].slice(0, 12).join(", ")}.` : "";
    const outcome = pasted ? "Pasted; save it to use it." : "Nothing is pasted. Give a row for each part, under headings such as 2026-07 or Jul 2026.";
    table.closest("form").querySelector(".form-status").textContent = outcome + missed;
  });

  function monthOf(heading) {
    const [, name, year] = heading.match(/^(\p{L}{3})\p{L}*[ .'-]*(\d\d|\d{4})$/u) || [];
    const month = "jan feb mar apr may jun jul aug sep oct nov dec".split(" ").indexOf(name?.toLowerCase()) + 1;
    return month ? `${year.padStart(4, "20")}-${String(month).padStart(2, "0")}` : heading.match(/^\d{4}-\d\d(?=$|-\d\d$)/)?.[0] ?? null;
  }

  // React would put its own value back unless it hears of the change.
  function setValue(input, value) {
    Object.getOwnPropertyDescriptor(HTMLInputElement.prototype, "value").set.call(input, value);
    input.dispatchEvent(new Event("input", { bubbles: true }));
  }
})();
