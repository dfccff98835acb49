# A whole network: gateways, ships and aircraft, mixed dishes, contracts, both directions and typical weather.
# The payload, the demand and the customers are assumptions. The places are from GeoNames (CC BY 4.0) and an FCC filing.
# The tracks are generated from the OpenFlights routes (ODbL, as their file is) and Benden's Global Shipping Lanes.
# Sites for `satra admit` to try: prospects.csv
name: operator
users: users-operator.csv       # with gain_dbi, transmit_w, return_mbps, committed_mbps, class and customer
tracks: tracks-operator.csv     # 700 flights and 400 ships
gateways: gateways-9.csv
start: 2026-04-28T00:00:00Z
horizon: 6h
step: 5min
seed: 1

constellation:
  min_elevation_deg: 10
  shells:
    - {name: meo, satellites: 8, planes: 1, altitude_km: 8062, inclination_deg: 0}

payload:
  half_cone_deg: 1.0
  gain_dbi: 39.0
  power_w: 400
  beam_power_w: 40

spectrum: {start_ghz: 17.7, slot_mhz: 12.5, slots: 100, reuses: 10, polarizations: 2, separation_deg: 4.0}

link:
  terminal_gain_dbi: 45.7       # unless a terminal has gain_dbi or dish_m
  noise_temperature_k: 200
  losses_db: 1.0
  margin_db: 0.5
  roll_off: 0.1
  c_over_i_db: [28, 30, 27]
  availability_percent: 99      # commitments are promised for this share of the time
  planning_percent: 80          # the rest of the traffic is planned for this share
  acm: true                     # each terminal takes the MODCOD that closes for it

feeder:
  min_elevation_deg: 10
  link_gbps: 15
  gateway_antennas: 4
  satellite_antennas: 4
  margin_db: 25                 # deeper rain at a gateway takes its links down

return_link:
  spectrum: {start_ghz: 27.5, slot_mhz: 12.5, slots: 60, reuses: 10, polarizations: 2, separation_deg: 4.0}
  g_over_t_db_k: 12
  terminal_power_w: 10          # unless a terminal has transmit_w
  losses_db: 1.0
  margin_db: 0.5
  roll_off: 0.2
  c_over_i_db: [25]
