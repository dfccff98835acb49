// What all charts share. Each is drawn only while it is near the screen.

const FONT = { family: "system-ui, sans-serif", size: 12, color: "#1d2430" };
const CONFIG = { responsive: true, displaylogo: false, showTips: false, modeBarButtons: [["toImage", "resetScale2d"]] };
const BLUE = "#2b7bba";
const GREY = "#8a94a3";

// plotly reads its labels as markup, and a name must stay text.
const plain = (text) => String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const gbps = (mbps) => mbps.map((value) => value / 1e3);

function chart(target, title, traces, layout = {}, config = {}) {
  const base = {
    font: FONT,
    title: { text: title, x: 0, font: { size: 13 } },
    margin: { l: 56, r: 12, t: 32, b: 40 },
    showlegend: false,
    legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom" },
    yaxis: { rangemode: "tozero" },
  };
  return Plotly.react(target, traces, { ...base, ...layout }, { ...CONFIG, ...config });
}

// Each value holds until the next, and the last until the plan ends.
function stepLine(name, x, y, color, style = {}) {
  return { name, x: [...x, plan.end], y: [...y, y.at(-1)], mode: "lines", line: { color, shape: "hv", ...style } };
}

// A chart of step lines. plotly takes the point nearest to the pointer, which in a step's second half is the next
// step's. So the pointer meets unseen twins of the lines, whose points lie in the middle of their steps.
function stepChart(target, title, lines, layout = {}, config = {}) {
  const twin = ({ name, x, y, line }) => ({
    name,
    x: x.slice(0, -1),
    y: y.slice(0, -1),
    xperiod: utcMs(x[1]) - utcMs(x[0]),
    xperiod0: x[0],
    xperiodalignment: "middle",
    mode: "lines",
    line: { color: line.color, width: 0 },
    legendgroup: name,
    showlegend: false,
  });
  const seen = lines.map((line) => ({ ...line, legendgroup: line.name, hoverinfo: "skip" }));
  const shared = { showlegend: lines.length > 1, hovermode: "x" };
  return chart(target, title, [...seen, ...lines.map(twin)], { ...shared, ...layout }, config);
}

function onChartClick(drawn, act) {
  drawn.removeAllListeners("plotly_click");
  drawn.on("plotly_click", ({ points: [point] }) => act(point));
}

function followNearby(target, dependsOn, draw) {
  let isNear = false;
  let isStale = true;
  const refresh = () => {
    if (isStale) draw();
    isStale = false;
  };
  const watch = (entries) => {
    isNear = entries.at(-1).isIntersecting;
    if (isNear) refresh();
  };
  new IntersectionObserver(watch, { rootMargin: "300px" }).observe(target);
  addEventListener("beforeprint", refresh);
  follow(dependsOn, () => {
    isStale = true;
    if (isNear) refresh();
  });
}
