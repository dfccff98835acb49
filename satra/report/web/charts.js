// The charts. Those that follow the chosen satellite or time are drawn again when it changes.

const FONT = { family: "system-ui, sans-serif", size: 12, color: "#1d2430" };
const CONFIG = { responsive: true, displaylogo: false, showTips: false, modeBarButtons: [["toImage", "resetScale2d"]] };
const BLUE = "#2b7bba", GREY = "#8a94a3", MOST_FLEET_ROWS = 30, MOST_LABELLED_ROWS = 48;

function chart(target, title, traces, layout = {}) {
  const base = {
    font: FONT, title: { text: title, x: 0, font: { size: 13 } }, margin: { l: 56, r: 12, t: 32, b: 40 },
    showlegend: traces.length > 1, legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "bottom" },
    yaxis: { rangemode: "tozero" },
  };
  return Plotly.react(target, traces, { ...base, ...layout }, CONFIG);
}

// Each value holds until the next, and the last until the plan ends.
const line = (name, x, y, color) => ({ name, x: [...x, plan.end], y: [...y, y.at(-1)], mode: "lines", line: { color, shape: "hv" } });
const gbps = (mbps) => mbps.map((value) => value / 1e3);
const overTime = (values, satellite) => plan.frames.map((_, frame) => values[satelliteCell(satellite, frame)]);

function describeBand(beam) {
  const { number, gateway, percent, modcod, deci_dbw, slots, carrier_slots } = plan.beams, cell = beamCell(beam);
  const carrier = percent[cell]
    ? `${carrier_slots[cell]} in use, ${plan.modcods[modcod[cell]]}, ${spell(deci_dbw[cell] / 10, 1)} dBW<br>${percent[cell]}% of its demand`
    : "dark";
  return `${gateway[beam] ? "Gateway beam" : "Beam"} ${number[beam]}<br>${slots[cell]} slots reserved, ${carrier}`;
}

function drawSpectrum() {
  const { satellite, polarization, reuse, first_slot, slots, carrier_first_slot, carrier_slots, percent, number } = plan.beams;
  const { start_ghz, slot_ghz, reuses } = plan.radio, cell = satelliteCell(view.satellite);
  const beams = indices(number.length).filter((beam) => satellite[beamCell(beam)] === view.satellite && slots[beamCell(beam)]);
  const rows = Math.max(Math.min(reuses, MOST_LABELLED_ROWS / 2), ...beams.map((beam) => reuse[beamCell(beam)] + 1));
  const bars = (some, first, width, more) => ({
    type: "bar", orientation: "h", width: 0.8, hoverinfo: "text", hovertext: some.map(describeBand),
    y: some.map((beam) => polarization[beamCell(beam)] * (rows + 1) + reuse[beamCell(beam)]),
    base: some.map((beam) => start_ghz + first[beamCell(beam)] * slot_ghz), x: some.map((beam) => width[beamCell(beam)] * slot_ghz), ...more,
  });
  const lit = beams.filter((beam) => percent[beamCell(beam)]), spare = beams.filter((beam) => carrier_slots[beamCell(beam)] < slots[beamCell(beam)]);
  const color = lit.map((beam) => plan.classes[serviceClass(percent[beamCell(beam)] / 100)].colour), edge = { color: "#fff", width: 0.6 };
  const every = Math.ceil((rows * plan.polarizations.length) / MOST_LABELLED_ROWS), allRows = plan.polarizations.length * (rows + 1) - 1;
  const ticks = indices(allRows).filter((row) => row % (rows + 1) < rows && (row % (rows + 1)) % every === 0);
  const capacity = plan.radio.slots * reuses * plan.polarizations.length;
  byId("spectrum-note").textContent = `${spell(beams.length)} bands at ${plan.frames[view.frame]} UTC, which reserve ` +
    `${spell((100 * plan.satellites.slots[cell]) / capacity)}% of its slots. Carriers are coloured as on the map; grey is reserved and unused.`;
  return chart("spectrum", "", [
    bars(spare, first_slot, slots, { marker: { color: "#c9ced6", line: edge } }),
    bars(lit, carrier_first_slot, carrier_slots, { marker: { color, line: edge } }),
  ], {
    height: 70 + Math.min(Math.max(allRows * 17, 110), 760), barmode: "overlay", showlegend: false, hovermode: "closest",
    margin: { l: 140, r: 16, t: 8, b: 44 },
    xaxis: { title: { text: "GHz" }, range: [start_ghz, start_ghz + plan.radio.slots * slot_ghz] },
    yaxis: {
      range: [allRows - 0.5, -0.5], zeroline: false, showgrid: false, tickvals: ticks, ticksuffix: " ",
      ticktext: ticks.map((row) => `${plan.polarizations[Math.floor(row / (rows + 1))]}, reuse ${row % (rows + 1)} `),
    },
  });
}

function drawOwnLoad() {
  const { name, demand_mbps, served_mbps } = plan.satellites, own = (values) => gbps(overTime(values, view.satellite));
  const traces = [line("demand", plan.frames, own(demand_mbps), GREY), line("served", plan.frames, own(served_mbps), BLUE)];
  return chart("own-load", `Satellite ${plain(name[view.satellite])}, Gbps`, traces);
}

function drawOwnPower() {
  const { name, budget_w, power_w } = plan.satellites, own = (values) => overTime(values, view.satellite);
  const traces = [line("available", plan.frames, own(budget_w), GREY), line("radiated", plan.frames, own(power_w), BLUE)];
  return chart("own-power", `Satellite ${plain(name[view.satellite])}, W`, traces);
}

function drawLoad() {
  const { time, demand_mbps, served_mbps } = plan.totals;
  return chart("load", "All terminals, Gbps", [line("demand", time, gbps(demand_mbps), GREY), line("served", time, gbps(served_mbps), BLUE)]);
}

const drawPower = () => chart("power", "All satellites, W", [line("radiated", plan.totals.time, plan.totals.power_w, BLUE)]);

async function drawFleet() {
  const { name, power_w, budget_w } = plan.satellites;
  const used = name.map((_, satellite) => overTime(power_w, satellite).reduce((a, b) => a + b));
  const rows = indices(name.length).sort((a, b) => used[b] - used[a]).slice(0, MOST_FLEET_ROWS).sort((a, b) => a - b);
  const z = rows.map((at) => overTime(budget_w, at).map((budget, frame) => (budget ? (100 * power_w[satelliteCell(at, frame)]) / budget : null)));
  const whose = rows.length < name.length ? `The ${rows.length} busiest satellites` : "Each satellite";
  const trace = {
    type: "heatmap", x: plan.frames, y: rows.map((at) => plain(name[at])), z, zmin: 0, zmax: 100, ygap: 1, colorbar: { thickness: 12 },
    colorscale: [[0, "#f1f5f9"], [1, "#174d7c"]], hovertemplate: "%{y}, %{x}: %{z:.1f}%<extra></extra>",
  };
  const layout = { height: 110 + 17 * rows.length, yaxis: { type: "category", autorange: "reversed", automargin: true, showgrid: false } };
  const fleet = await chart("fleet", `${whose}: power used, %`, [trace], layout);
  fleet.on("plotly_click", ({ points: [{ pointNumber: [row, frame] }] }) => look({ satellite: rows[row], frame }));
}

function drawHandovers() {
  const { time, handovers } = plan.totals;
  return chart("handovers", "Beams handed over at each step", [{ type: "bar", x: time, y: handovers, marker: { color: BLUE } }]);
}

function drawPasses() {
  const trace = { type: "bar", x: plan.totals.pass_minutes, y: plan.totals.passes, marker: { color: BLUE } };
  return chart("passes", "Stays of a beam on one satellite, by length", [trace], { xaxis: { title: { text: "minutes" } } });
}

function drawCurve(target, { stage, x_name, y_name, x, y }) {
  const trace = { x, y, mode: x.length > 30 ? "lines" : "lines+markers", line: { color: BLUE } };
  return chart(target, plain(`${stage}: ${y_name}`), [trace], { xaxis: { title: { text: plain(x_name) } }, yaxis: { minexponent: 6 } });
}
