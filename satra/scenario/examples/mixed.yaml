# The small example with dishes of 0.6, 1.2 and 2.4 m, a MODCOD for each terminal, and the return link.
# The places are from GeoNames (CC BY 4.0); the payload, the dishes and the demand are assumptions.
name: mixed
users: users-mixed-1k.csv       # id, lat, lon, demand_mbps, dish_m, transmit_w, return_mbps
start: 2027-01-01T00:00:00Z     # UTC
horizon: 2h                     # a whole number of steps
step: 5min                      # the plan changes only from step to step
seed: 1                         # the same seed gives the same plan

constellation:
  min_elevation_deg: 10         # the mask at the terminal
  shells:
    - {name: meo, satellites: 10, planes: 1, altitude_km: 8062, inclination_deg: 0}

payload:
  half_cone_deg: 1.0            # a beam's -3 dB angle
  gain_dbi: 39.0                # at a beam's centre
  power_w: 30                   # radiated by one satellite
  beam_power_w: 5               # the most for one beam

spectrum:
  start_ghz: 17.7               # where slot 0 begins
  slot_mhz: 12.5
  slots: 40                     # in each polarization
  reuses: 3                     # beams of one satellite that may share a slot
  polarizations: 2
  separation_deg: 4.0           # the least angle between such beams
  retune: never                 # when a band may change: never, at_handover or each_step

link:
  terminal_gain_dbi: 45.7
  noise_temperature_k: 200      # under a clear sky
  losses_db: 1.0
  margin_db: 0.5                # kept above each MODCOD's threshold
  roll_off: 0.1
  c_over_i_db: [28, 30, 27]     # fixed interference terms
  availability_percent: 99      # of the weather; null for no atmosphere
  acm: true                     # each terminal takes the MODCOD that closes for it

return_link:
  spectrum: {start_ghz: 27.5, slot_mhz: 12.5, slots: 24, reuses: 3, polarizations: 2, separation_deg: 4.0}
  g_over_t_db_k: 12             # the satellite's, at a beam's centre
  terminal_power_w: 10          # unless a terminal has transmit_w
  losses_db: 1.0
  margin_db: 0.5                # kept above each waveform's threshold
  roll_off: 0.2
  c_over_i_db: [25]
