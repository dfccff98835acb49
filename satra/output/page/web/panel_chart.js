// The chosen thing's service over time, in each direction. A click moves the slider there.

const DIRECTION_COLOURS = ["#2b7bba", "#7a4fb5"];
const GBPS_FROM_MBPS = 1e4;

function serviceTraces(direction, at) {
  const { kind, index } = view.chosen;
  const { service, committed } = kinds()[kind];
  const services = allFrames().map((frame) => service(direction, index, frame));
  const owed = committed?.(direction, index);
  const trace = (name, valueOf, dash) => ({
    ...stepLine(name, plan.frames, services.map(valueOf), DIRECTION_COLOURS[at], { dash, width: dash ? 1 : 2 }),
    showlegend: at === 0,
  });
  const traces = [trace("asked", ({ demand }) => demand, "dot"), trace("served", ({ served }) => served)];
  if (owed) traces.push(trace("committed", ({ demand }) => Math.min(demand, owed), "dash"));
  return traces;
}

function nowShape() {
  const span = { x0: plan.frames[view.frame], x1: plan.frames[view.frame + 1] ?? plan.end };
  return { type: "rect", ...span, yref: "paper", y0: 0, y1: 1, fillcolor: "#1d243022", line: { width: 0 } };
}

async function drawPanelChart() {
  const traces = plan.directions.flatMap(serviceTraces);
  const inGbps = traces.some(({ y }) => y.some((mbps) => mbps >= GBPS_FROM_MBPS));
  const scaled = inGbps ? traces.map((trace) => ({ ...trace, y: gbps(trace.y) })) : traces;
  const layout = {
    margin: { l: 44, r: 8, t: 24, b: 20 },
    xaxis: { fixedrange: true, tickformat: clockTime(plan.end) === plan.end ? "%b %d %H:%M" : "%H:%M", nticks: 6 },
    yaxis: { fixedrange: true, rangemode: "tozero", hoverformat: ",.4~r" },
    shapes: [nowShape()],
  };
  const drawn = await stepChart("panel-chart", inGbps ? "Gbps" : "Mbps", scaled, layout, { displayModeBar: false });
  onChartClick(drawn, ({ pointIndex }) => look({ frame: pointIndex }));
}
