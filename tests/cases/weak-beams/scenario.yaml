constellation:
  geostationary:
  - longitude_deg: 146.69
    name: g
  min_elevation_deg: 9.58
effort: 0.05
horizon: 1200s
link:
  acm: true
  availability_percent: 97
  c_over_i_db:
  - 13.344
  - 28
  losses_db: 0.992
  margin_db: 1.52
  noise_temperature_k: 165.679
  roll_off: 0.25
  terminal_gain_dbi: 40.632
  weather_at: centre
name: weak-beams
payload:
  beam_power_w: 50
  gain_dbi: 35.9
  half_cone_deg: 1.433
  power_w: 20
return_link:
  c_over_i_db:
  - 15.584
  carriers: fixed
  g_over_t_db_k: 11.015
  least_mbaud: 0.128
  losses_db: 1.355
  margin_db: 0.305
  polarization: opposite
  roll_off: 0.2
  spectrum:
    polarizations: 2
    retune: each_step
    reuses: 3
    separation_deg: 5.14
    slot_mhz: 5
    slots: 3
    start_ghz: 28
  terminal_power_w: 10
  waveforms: dvb-rcs2
spectrum:
  polarizations: 2
  retune: at_handover
  reuses: 3
  separation_deg: 5.14
  slot_mhz: 5
  slots: 16
  start_ghz: 17.7
start: '2027-01-01T00:00:00+00:00'
step: 300s
users: users.csv
users_format:
  columns:
    lat: 2
    lon: lon
  demand_unit: Mbps
