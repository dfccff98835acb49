// Gateways and their feeder links: on the map at the chosen step, and each gateway's load over time.

const GATEWAY = "#0b7a5c", FULL_LINK = "#c9252c", GATEWAY_PIXELS = 5;

const gatewayLoads = (gateway) => {
  const steps = plan.totals.time.length;
  return Array.from(plan.feeder.load_mbps.subarray(gateway * steps, (gateway + 1) * steps));
};

function linksNow() {
  const { start, gateway, satellite, load_mbps } = plan.feeder.links, first = start[view.frame];
  return indices(start[view.frame + 1] - first)
    .map((at) => ({ gateway: gateway[first + at], satellite: satellite[first + at], load_mbps: load_mbps[first + at] }));
}

function paintFeeder(pen, sight) {
  const { id, lat, lon, link_mbps, full_mbps } = plan.feeder;
  for (const { gateway, satellite, load_mbps } of linksNow()) {
    const [east, north] = satellitePlace(satellite), around = 360 * Math.round((lon[gateway] - east) / 360);
    pen.strokeStyle = load_mbps >= full_mbps ? FULL_LINK : GATEWAY;
    pen.lineWidth = 0.6 + (1.6 * load_mbps) / link_mbps;
    for (const shift of new Set([0, around])) { // a link over 180° leaves at one edge and comes in at the other
      pen.beginPath();
      pen.moveTo(sight.x(lon[gateway] - shift), sight.y(lat[gateway]));
      pen.lineTo(sight.x(east + around - shift), sight.y(north));
      pen.stroke();
    }
  }
  Object.assign(pen, { fillStyle: GATEWAY, strokeStyle: "#fff", lineWidth: 1.5 });
  for (const gateway of indices(id.length)) {
    const square = [sight.x(lon[gateway]) - GATEWAY_PIXELS, sight.y(lat[gateway]) - GATEWAY_PIXELS, 2 * GATEWAY_PIXELS, 2 * GATEWAY_PIXELS];
    pen.fillRect(...square);
    pen.strokeRect(...square);
  }
}

function describeGateway(gateway) {
  const { id, antennas } = plan.feeder, links = linksNow().filter((link) => link.gateway === gateway);
  const lines = links.map(({ satellite, load_mbps }) => `${plan.satellites.name[satellite]}: ${spell(load_mbps)} Mbps`);
  return [`Gateway ${id[gateway]}`, `${links.length} of ${antennas[view.frame * id.length + gateway]} antennas in use`, ...lines].join("\n");
}

function drawOwnGateway() {
  const trace = line("landed", plan.totals.time, gbps(gatewayLoads(view.gateway)), GATEWAY);
  byId("gateway-note").textContent = `At ${plan.frames[view.frame]} UTC. ${describeGateway(view.gateway).replaceAll("\n", " · ")}`;
  return chart("own-gateway", `Gateway ${plain(plan.feeder.id[view.gateway])}, Gbps`, [trace]);
}

async function drawGateways() {
  const { id } = plan.feeder;
  const trace = {
    type: "heatmap", x: plan.totals.time, y: id.map(plain), z: id.map((_, gateway) => gbps(gatewayLoads(gateway))), zmin: 0, ygap: 1,
    colorbar: { thickness: 12 }, colorscale: [[0, "#f1f5f9"], [1, GATEWAY]], hovertemplate: "%{y}, %{x}: %{z:.2f} Gbps<extra></extra>",
  };
  const layout = { height: 110 + 17 * id.length, yaxis: { type: "category", autorange: "reversed", automargin: true, showgrid: false } };
  const loads = await chart("gateways", "Each gateway's load, Gbps", [trace], layout);
  loads.on("plotly_click", ({ points: [{ pointNumber: [gateway] }] }) => look({ gateway }));
}
