# The nightly replan on a process work pool. Copy this file beside the scenario, and follow README.md.
name: satra

deployments:
  - name: nightly
    entrypoint: satra.flows.nightly.nightly_flow
    work_pool:
      name: satra
    schedules:
      - cron: &cron "0 2 * * *"
        timezone: UTC
    parameters:
      nightly: # the options of `satra serve`. Paths count from the folder in which `prefect deploy` ran
        scenario: scenario.yaml
        out: plans
        cron: *cron # each plan lasts until the next one begins
        assignments: [] # as --set, such as [payload.power_w=1200]
        lead_s: 900
        max_fall_percent: 5
        keep: 30 # null keeps every night
        workers: 2
        dask: null # a scheduler's address or file
        effort: null
