name: small
users: users.csv
beams: null
users_format:
  columns: {}
  demand_mbps: null
  demand_unit: null
  decimal: null
  separator: null
  encoding: null
  sheet: null
  comments: null
  trust_coordinates: false
  skip_bad_rows: false
gateways: null
gateways_format:
  columns: {}
  demand_mbps: null
  demand_unit: null
  decimal: null
  separator: null
  encoding: null
  sheet: null
  comments: null
  trust_coordinates: false
  skip_bad_rows: false
demand_scale: 1.0
demand_profile: null
fairness: 0.0
change_cost: 0.3
start: '2027-01-01T00:00:00Z'
horizon: 30min
step: 5min
seed: 1
effort: 0.1
constellation:
  min_elevation_deg: 10.0
  shells:
  - name: meo
    satellites: 10
    planes: 1
    altitude_km: 8062.0
    inclination_deg: 0.0
    phasing: 0
    longitude_deg: 0.0
    node_spread_deg: 360.0
    epoch: '2027-01-01T00:00:00Z'
    min_elevation_deg: null
  elements: null
  match: ''
  geostationary: []
payload:
  half_cone_deg: 1.0
  gain_dbi: 39.0
  power_w: 0.1
  beam_power_w: 0.1
  scan_exponent: 0.0
  max_beams: null
spectrum:
  start_ghz: 17.7
  slot_mhz: 12.5
  slots: 40
  reuses: 3
  polarizations: 2
  separation_deg: 4.0
  retune: never
  restrictions: []
link:
  terminal_gain_dbi: 45.7
  terminal_scan_exponent: 0.0
  gateway_gain_dbi: null
  noise_temperature_k: 200.0
  losses_db: 1.0
  margin_db: 0.5
  roll_off: 0.1
  c_over_i_db:
  - 28.0
  - 30.0
  - 27.0
  output_backoff: false
  availability_percent: 99.0
outages: []
regulation:
  geo_arc_deg: null
  geo_arc_bands_ghz: null
  pfd: []
  pfd_preset: null
placement:
  method: merge
  max_demand_mbps: null
  radius_km: null
  overheads_slots:
  - 0.2
  - 1.0
scheduling:
  method: priced
  handover_cost: 0.02
  min_stay: null
frequency:
  method: anneal
  objective: served
power:
  method: priced
