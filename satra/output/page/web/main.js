// Unpacks the plan and starts each part of the page, at the view that the address names.

async function start() {
  plan = await unpack(JSON.parse(byId("data").textContent));
  fillMenus();
  const opened = location.hash;
  show(readAddress());
  startControls();
  await startMap();
  startPanel();
  startSearch();
  startTerminalRanking();
  startSatelliteRanking();
  if (plan.terminals.customer) startCustomerRanking();
  if (hasCommitments()) startMissRanking();
  if (plan.promises) startPromiseRanking();
  if (weakRows().size) startWeakRanking();
  if (plan.feeder) startGatewayRanking();
  if (plan.outages) startOutages();
  startSpectrum();
  startCharts();
  startAddress(opened);
  document.body.dataset.ready = "true";
}
