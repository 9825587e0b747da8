// The one writer of the address. Filters, options, charts and grids all go through `go`.
(function () {
  "use strict";
  const DRILL_DOWN_KEYS = ["page", "parts_page", "reasons_page", "found", "serial", "done"];
  const RETRY_MS = 3000;
  let afterRedraw = null;
  let isTouched = false;
  for (const type of ["pointerdown", "click", "keydown", "input"]) addEventListener(type, () => (isTouched = true), true);

  const root = () => JSON.parse(document.getElementById("_dash-config").textContent).requests_pathname_prefix;

  function go(address) {
    const url = new URL(address, location.href);
    if (url.origin !== location.origin) return;
    const samePage = url.pathname === location.pathname;
    const option = document.activeElement.closest(".option");
    afterRedraw = {
      anchor: url.hash.slice(1),
      option: option && [...option.classList].find((name) => name.startsWith("option-")),
    };
    if (samePage && url.search === location.search) return restorePlace();
    if (!samePage) scrollTo(0, 0);
    dash_clientside.set_props("url", { href: url.pathname + url.search });
  }

  // A page is built anew for each address, which would lose the keyboard's place.
  function restorePlace() {
    if (!afterRedraw) return;
    const { anchor, option } = afterRedraw;
    afterRedraw = null;
    document.getElementById(anchor)?.scrollIntoView({ block: anchor === "questions" ? "start" : "center" });
    if (option && document.activeElement === document.body) {
      const control = document.querySelector(`.${CSS.escape(option)} :is([role=slider], input:checked, input:not([type=radio]))`);
      control?.focus({ preventScroll: true });
    }
  }

  function withValues(changes, dropped) {
    const query = new URLSearchParams(location.search);
    dropped.forEach((key) => query.delete(key));
    for (const [key, values] of changes) {
      query.delete(key);
      values.forEach((value) => query.append(key, value));
    }
    return `${location.pathname}?${query}`.replace(/\?$/, "");
  }

  const asList = (value) => [].concat(value ?? []).map(String).filter(Boolean);

  function triggeredInputs() {
    const { triggered, inputs_list } = dash_clientside.callback_context;
    const keyOf = (each) => JSON.parse(each.prop_id.slice(0, each.prop_id.lastIndexOf(".")));
    const ids = triggered.filter((each) => each.prop_id.startsWith("{")).map(keyOf);
    return inputs_list[0].filter((input) => ids.some((id) => id.key === input.id.key && id.name === input.id.name));
  }

  function filtersChanged() {
    const inputs = triggeredInputs();
    // A user changes one filter at a time; several at once is the bar following the address.
    // Nor is it a user who empties a control that is still loading.
    if (inputs.length !== 1 || !isTouched) return;
    const [key, values] = [inputs[0].id.key, asList(inputs[0].value)];
    const current = [...new Set(new URLSearchParams(location.search).getAll(key))].filter(Boolean);
    if (JSON.stringify(current) !== JSON.stringify(values)) {
      go(withValues([[key, values]], [...DRILL_DOWN_KEYS, ...(key === "family" ? ["pool", "part"] : key === "part" ? ["pool"] : [])]));
    }
  }

  function optionsChanged() {
    const changed = triggeredInputs().filter((input) => String(input.value ?? "") !== input.id.shown);
    if (!changed.length) return;
    const address = withValues(changed.map((input) => [input.id.key, asList(input.value)]), DRILL_DOWN_KEYS);
    go(address + (changed[0].id.key === "serial" ? "#unit" : ""));
  }

  function chartClicked() {
    const [clicked] = triggeredInputs();
    const point = clicked?.value?.points?.[0];
    if (!point) return;
    const figure = dash_clientside.callback_context.states_list[0].find((each) => each.id.name === clicked.id.name).value;
    // Dash drops the customdata of a heat map's cell, so that chart lists its queries by row.
    const query = asList(point.customdata)[0] ?? figure.data[point.curveNumber].meta?.[point.y];
    const link = figure.layout.meta.link;
    if (!query || !link) return;
    const url = new URL(link, location.href);
    new URLSearchParams(query).forEach((value, key) => url.searchParams.set(key, value));
    go(url.href);
  }

  document.addEventListener("click", (event) => {
    const more = event.target.closest(".more-filters");
    if (more) more.ariaExpanded = document.querySelector(".filters").classList.toggle("open");
    const link = event.target.closest("a.in-place");
    if (link && !(event.ctrlKey || event.metaKey || event.shiftKey)) {
      event.preventDefault();
      go(link.href);
    }
  });

  // In a grid the keyboard moves between cells, so Enter has to reach the link inside.
  document.addEventListener("keydown", (event) => {
    if (event.key === "Enter" && event.target.matches(".ag-cell")) event.target.querySelector("a")?.click();
  });

  new MutationObserver((changes) => {
    const finished = (change) => change.target.id === "_pages_content" && !change.target.dataset.dashIsLoading;
    if (changes.some(finished)) setTimeout(restorePlace, 150);
  }).observe(document.documentElement, { subtree: true, attributeFilter: ["data-dash-is-loading"] });

  // A session that has ended would otherwise leave the page silently as it was.
  const plainFetch = window.fetch;
  window.fetch = async (...request) => {
    const response = await plainFetch(...request);
    if (response.status === 401) location.reload();
    return response;
  };

  setInterval(async () => {
    if (!document.getElementById("retry")) return;
    const answer = await fetch(`${root()}healthz`).catch(() => null);
    if (answer?.ok) location.reload();
  }, RETRY_MS);

  window.dash_clientside = window.dash_clientside || {};
  function pageShown([about]) {
    window.dash_clientside.fieldrel.about = about;
    return about?.shown || "All";
  }

  window.dash_clientside.fieldrel = { go, root, filtersChanged, optionsChanged, chartClicked, pageShown };
})();
