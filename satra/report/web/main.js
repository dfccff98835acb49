// Unpacks the plan and starts each part of the page, at the view that the address names.

async function start() {
  plan = await unpack(JSON.parse(byId("data").textContent));
  show(readAddress());
  startControls();
  await startMap();
  startPanel();
  startSearch();
  startTerminalRanking();
  startSatelliteRanking();
  if (plan.terminals.customer) startCustomerRanking();
  if (plan.missed) startSpellRanking();
  if (plan.feeder) startGatewayRanking();
  startSpectrum();
  startCharts();
  addEventListener("popstate", obeyAddress);
  document.body.dataset.ready = "true";
}
