// How grid cells are drawn. Every value goes in as text, never as markup.
(function () {
  "use strict";
  const element = (...args) => React.createElement(...args);
  const anchor = (text, href, className = "") => element("a", { key: href, href, className: `in-place ${className}` }, text);

  function number(value) {
    if (value === null || value === undefined) return "";
    if (value !== 0 && Math.abs(value) < 1e-4) return value.toExponential(1);
    const whole = Number.isInteger(value) || Math.abs(value) >= 100;
    return value.toLocaleString("en-US", whole ? { maximumFractionDigits: 0 } : { minimumSignificantDigits: 3, maximumSignificantDigits: 3 });
  }

  window.dashAgGridFunctions = {
    number,
    percent: (value) => (value === null || value === undefined ? "" : `${number(100 * value)}%`),
    whole: (value) => (value === null || value === undefined ? "" : number(Math.round(value) || 0)),
    pValue: (value) => (value !== null && value < 1e-4 ? "< 0.0001" : number(value)),
    nines: (value) => (value === null || value === undefined ? "" : `${(100 * value).toFixed(5)}%`),
    scientific: (value) => value?.toExponential(2) ?? "",
    precise: (value) => value?.toPrecision(5) ?? "",
    tenths: (value) => value?.toLocaleString("en-US", { minimumFractionDigits: 1, maximumFractionDigits: 1 }) ?? "",
    money: (value) => value?.toLocaleString("en-US", { minimumFractionDigits: 2, maximumFractionDigits: 2 }) ?? "",
    amount: (value) => value?.toLocaleString("en-US", { signDisplay: "negative", maximumFractionDigits: Math.abs(value) < 100 ? 2 : 0 }) ?? "",
    yesOrBlank: (value) => (value ? "yes" : ""),
  };

  const STATUS = {
    "above goal": ["▲", "bad"],
    "above typical": ["▲", "bad"],
    "needs an answer": ["?", "open"],
    "not watched": ["○", "neutral"],
    "near goal": ["●", "neutral"],
    "meets goal": ["✓", "good"],
  };

  function Sparkline({ value }) {
    const [width, height, inset] = [100, 26, 3];
    const top = Math.max(value.goal || 0, ...value.rates.map((rate) => rate || 0)) || 1;
    const y = (rate) => height - inset - ((height - 2 * inset) * rate) / top;
    const x = (month) => inset + ((width - 2 * inset) * month) / (value.rates.length - 1);
    const points = value.rates.flatMap((rate, month) => (rate === null ? [] : [[x(month), y(rate)]]));
    const [lastX, lastY] = points.at(-1) || [];
    return element(
      "svg",
      { width, height, className: "sparkline", role: "img", "aria-label": "Monthly rate over the last 12 months" },
      value.goal && element("line", { x1: 0, x2: width, y1: y(value.goal), y2: y(value.goal) }),
      element("polyline", { points: points.join(" ") }),
      lastX && element("circle", { cx: lastX, cy: lastY, r: 2.2 }),
    );
  }

  window.dashAgGridComponentFunctions = {
    Sparkline,
    Link: ({ value, valueFormatted, data, colDef }) => {
      const [text, href] = [valueFormatted ?? value, data[`${colDef.field}__link`]];
      if (href?.endsWith(".xlsx")) return element("a", { href, download: "" }, text);
      return href ? anchor(text, href) : text;
    },
    Flags: ({ value }) => value.map((flag) => anchor(flag.text, flag.href, "flag")),
    Status: ({ value }) => {
      const [sign, tone] = STATUS[value] || ["", "plain"];
      return element("span", { className: `status ${tone}` }, `${sign} ${value.replace("above", "worse than")}`);
    },
  };
})();
