// Cells that were copied in a spreadsheet are pasted over the shipment plan, from the chosen cell on.
(function () {
  "use strict";
  const MONTH = /^(\d{4}-\d\d|\p{L}{3,}[ .'-]*\d{2,4})$/u;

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
    const isNamed = lines.some(([first]) => byName(first) || /\p{L}/u.test(first) && !MONTH.test(first));
    const headings = lines[0].slice(+isNamed).every((each) => MONTH.test(each)) ? lines.shift().slice(+isNamed) : null;
    const column = (n) => (headings ? months.indexOf(monthOf(headings[n])) : cell.cellIndex + n);
    const lost = new Set();
    lines.forEach((line, down) => {
      const row = isNamed ? byName(line[0]) : rows[cell.parentElement.sectionRowIndex + down];
      line.slice(+isNamed).forEach((value, n) => {
        const input = row?.cells[column(n)]?.querySelector("input");
        if (input) setValue(input, value);
        else if (value) lost.add(row ? headings?.[n] ?? `column ${n + 1}` : isNamed ? line[0] : `row ${down + 1}`);
      });
    });
    const message = lost.size ? `The grid has no place for ${[...lost].join(", ")}. The rest is pasted.` : "Pasted. Save it to use it.";
    table.closest("form").querySelector(".form-status").textContent = message;
  });

  function monthOf(heading) {
    const [, name, year] = heading.match(/^(\p{L}{3})\D*(\d+)$/u) || [];
    const month = name ? "janfebmaraprmayjunjulaugsepoctnovdec".indexOf(name.toLowerCase()) / 3 + 1 : 0;
    return name ? `${year.padStart(4, "20")}-${String(month).padStart(2, "0")}` : heading;
  }

  // React would put its own value back unless it hears of the change.
  function setValue(input, value) {
    Object.getOwnPropertyDescriptor(HTMLInputElement.prototype, "value").set.call(input, value);
    input.dispatchEvent(new Event("input", { bubbles: true }));
  }
})();
