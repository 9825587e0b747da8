// A chart that is saved as a picture leaves its page behind, so it takes its title, part, filters and date along.
(function () {
  "use strict";
  const [WIDTH, LEAST_HEIGHT, HEADING] = [1200, 600, 76];
  const plain = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/%\{/g, "&#37;{");

  function save(plot) {
    const about = dash_clientside.fieldrel.about || {};
    const title = plot.closest(".card")?.querySelector("h2")?.textContent || document.title;
    const parts = plot.closest(".chart").dataset.parts || about.parts;
    const facts = [parts, about.filters, about.through && `data through ${about.through}`].filter(Boolean);
    const { data, layout } = JSON.parse(JSON.stringify({ data: plot.data, layout: plot.layout }));
    const subtitle = { text: plain(facts.join(" · ")), font: { size: 14 } };
    layout.title = { text: `<b>${plain(title)}</b>`, subtitle, font: { size: 20 }, x: 0.015, y: 1, yanchor: "top", pad: { t: 20 } };
    layout.margin = { ...layout.margin, t: layout.margin.t + HEADING, l: 24, r: 32, b: 24 };
    const filename = [title, parts, about.through].join(" ").replace(/[^\p{L}\p{N}]+/gu, "-").replace(/^-|-$/g, "").slice(0, 120);
    const height = Math.max(LEAST_HEIGHT, plot.clientHeight) + HEADING;
    return Plotly.downloadImage({ data, layout }, { format: "png", width: WIDTH, height, scale: 2, filename });
  }

  // The toolbar's buttons come from the server as names, which cannot carry a function.
  document.addEventListener("click", (event) => {
    const button = event.target.closest('.modebar-btn[data-title^="Download"]');
    if (!button) return;
    event.stopPropagation();
    save(button.closest(".js-plotly-plot"));
  }, true);
})();
