name: rb
users: users.csv
gateways: gateways.csv
start: 2027-01-01T00:00:00Z
horizon: 30min
step: 5min
constellation:
  min_elevation_deg: 10
  shells: [{name: meo, satellites: 8, planes: 1, altitude_km: 8062, inclination_deg: 0}]
payload: {half_cone_deg: 1.0, gain_dbi: 39, power_w: 400, beam_power_w: 40}
spectrum: {start_ghz: 17.7, slot_mhz: 12.5, slots: 20, reuses: 2, polarizations: 2, separation_deg: 4}
link: {terminal_gain_dbi: 45, noise_temperature_k: 200, losses_db: 1, margin_db: 0.5, roll_off: 0.1, availability_percent: null}
feeder: {min_elevation_deg: 10, link_gbps: 0.1, gateway_antennas: 4, satellite_antennas: 1}
