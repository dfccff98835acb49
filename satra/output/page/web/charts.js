// The charts of the whole network over time, and of the stages' convergence.

const MOST_FLEET_ROWS = 30;

function drawLoad() {
  const { totals } = shownDirection();
  const trace = (label, mbps, colour) => stepLine(label, plan.totals.time, gbps(mbps), colour);
  const title = `All terminals${directionSuffix()}, Gbps`;
  const lines = [trace("demand", totals.demand_mbps, GREY), trace("served", totals.served_mbps, BLUE)];
  return stepChart("load", title, lines);
}

const drawPower = () =>
  stepChart("power", "All satellites, W", [stepLine("radiated", plan.totals.time, plan.totals.power_w, BLUE)]);

function drawOwnPower() {
  const { name, budget_w, power_w } = plan.satellites;
  const { satellite } = satelliteInView();
  if (satellite < 0)
    return chart("own-power", "No satellite", [], { xaxis: { visible: false }, yaxis: { visible: false } });
  const trace = (label, watts, colour) =>
    stepLine(
      label,
      plan.frames,
      allFrames().map((frame) => watts[satelliteCell(satellite, frame)]),
      colour,
    );
  return stepChart("own-power", `Satellite ${plain(name[satellite])}, W`, [
    trace("available", budget_w, GREY),
    trace("radiated", power_w, BLUE),
  ]);
}

// A row for each thing, and a column for each of `times`. A click chooses the thing and the time.
async function drawHeatmap(id, title, kind, rows, { times, colour, unit, ...values }) {
  const trace = {
    type: "heatmap",
    x: [...times, plan.end], // with one more than there are columns, plotly takes them for edges, not for middles
    text: rows.map(() => times),
    y: rows.map((index) => plain(nameOf({ kind, index }))),
    zmin: 0,
    ygap: 1,
    colorbar: { thickness: 12 },
    colorscale: [
      [0, "#f1f5f9"],
      [1, colour],
    ],
    hovertemplate: `%{y}, %{text}: %{z:.1f}${unit}<extra></extra>`,
    ...values,
  };
  const layout = {
    height: 110 + 17 * rows.length,
    yaxis: { type: "category", autorange: "reversed", automargin: true, showgrid: false },
  };
  const frameOf = (column) => plan.frames.findLastIndex((start) => start <= times[column]);
  const choice = ({ pointNumber: [row, column] }) => visit({ kind, index: rows[row] }, frameOf(column));
  onChartClick(await chart(id, title, [trace], layout), choice);
}

function drawFleet() {
  const used = (satellite) => sum(allFrames(), (frame) => plan.satellites.power_w[satelliteCell(satellite, frame)]);
  const rows = ranked(allSatellites(), { value: used }, true)
    .slice(0, MOST_FLEET_ROWS)
    .sort((a, b) => a - b);
  const percent = (at, frame) =>
    plan.satellites.budget_w[satelliteCell(at, frame)] ? 100 * powerShare(at, frame) : null;
  const z = rows.map((at) => allFrames().map((frame) => percent(at, frame)));
  const whose = rows.length < allSatellites().length ? `The ${rows.length} busiest satellites` : "Each satellite";
  return drawHeatmap("fleet", `${whose}: power used, %`, "satellite", rows, {
    times: plan.frames,
    z,
    zmax: 100,
    colour: "#174d7c",
    unit: "%",
  });
}

function drawGatewayLoads() {
  const values = {
    times: plan.totals.time,
    z: allGateways().map((at) => gbps(gatewayLoads(shownDirection(), at))),
    colour: COLOURS.gateway,
    unit: " Gbps",
  };
  return drawHeatmap("gateway-loads", "Each gateway's load, Gbps", "gateway", allGateways(), values);
}

function drawHandovers() {
  const { time, handovers, bin_steps } = plan.totals;
  const bin_s = bin_steps * plan.step_s;
  const overItsBin = { offset: 100 * bin_s, width: 800 * bin_s }; // in ms, with a tenth free at each end
  const trace = { type: "bar", x: time, y: handovers, ...overItsBin, marker: { color: BLUE } };
  const when = bin_steps > 1 ? `in each ${spellSteps(bin_steps)}` : "as each step begins";
  return chart("handovers", `Beams handed over ${when}`, [trace]);
}

function drawPasses() {
  const trace = { type: "bar", x: plan.totals.pass_minutes, y: plan.totals.passes, marker: { color: BLUE } };
  return chart("passes", "Stays of a beam on one satellite, by length", [trace], {
    xaxis: { title: { text: "minutes" } },
  });
}

function drawCurve(target, { stage, x_name, y_name, x, y }) {
  const trace = { x, y, mode: x.length > 30 ? "lines" : "lines+markers", line: { color: BLUE } };
  return chart(target, plain(`${stage}: ${y_name}`), [trace], {
    xaxis: { title: { text: plain(x_name) } },
    yaxis: { minexponent: 6 },
  });
}

function startCharts() {
  const nothing = () => null;
  const fixed = { power: drawPower, fleet: drawFleet, handovers: drawHandovers, passes: drawPasses };
  for (const [id, draw] of Object.entries(fixed)) followNearby(byId(id), nothing, draw);
  followNearby(byId("load"), () => view.direction, drawLoad);
  if (plan.feeder) followNearby(byId("gateway-loads"), () => view.direction, drawGatewayLoads);
  followNearby(byId("own-power"), () => satelliteInView().satellite, drawOwnPower);
  for (const curve of plan.curves) {
    const target = byId("curves").appendChild(element("div"));
    followNearby(target, nothing, () => drawCurve(target, curve));
  }
}
