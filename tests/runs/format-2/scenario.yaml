name: format-2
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
  positive_lat: null
  positive_lon: null
  repeated_rows: null
  trust_coordinates: false
  skip_bad_rows: false
tracks: tracks.csv
tracks_format:
  columns: {}
  demand_mbps: null
  demand_unit: null
  altitude_unit: null
  time_format: null
  time_zone: UTC
  decimal: null
  separator: null
  encoding: null
  sheet: null
  positive_lat: null
  positive_lon: null
  skip_bad_rows: false
  max_speed_kmh: 1500.0
  max_gap: null
  uncertainty_km: 0.0
  delay: null
gateways: gateways.csv
gateways_format:
  columns: {}
  demand_mbps: null
  demand_unit: null
  decimal: null
  separator: null
  encoding: null
  sheet: null
  comments: null
  positive_lat: null
  positive_lon: null
  repeated_rows: null
  trust_coordinates: false
  skip_bad_rows: false
feeder:
  min_elevation_deg: 10.0
  link_gbps: 1.0
  gateway_antennas: 2
  satellite_antennas: 2
demand_scale: 1.0
demand_profile: null
fairness: 0.0
change_cost: 0.05
start: '2027-01-01T00:00:00Z'
horizon: 20min
step: 5min
seed: 0
effort: 0.05
constellation:
  min_elevation_deg: 10.0
  shells: []
  elements: constellation-elements.csv
  match: ''
  geostationary: []
payload:
  half_cone_deg: 1.0
  gain_dbi: 39.0
  power_w: 30.0
  beam_power_w: 5.0
  scan_exponent: 0.0
  max_beams: null
spectrum:
  start_ghz: 17.7
  slot_mhz: 12.5
  slots: 10
  reuses: 2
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
  c_over_i_db: []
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
  handover_cost: 0.025
  min_stay: null
frequency:
  method: anneal
  objective: served
power:
  method: priced
routing:
  method: flow
  handover_cost: 0.05
