# A mixed fleet. A turbine gets `defaults`, then each group that holds it, then its own entry.
defaults:
  rated_power: 2050
  model:
    density: iec # none, input, iec or both; `curvewatch study` says which suits your turbines
  alarms:
    min_loss: 0.1 # the least loss that is worth an alarm

groups:
  ridge:
    turbines: ["RG-*"] # names or patterns
    farm: Ridge
    elevation: 620
    modes: # each gets a power curve of its own
      - name: night
        start: "22:00"
        end: "06:00"
        timezone: Europe/Berlin
  coast:
    turbines: [C1, C2, C3]
    farm: Coast
    rated_power: 660
    regulation: stall
    alarms:
      disabled: [stopped] # the control room gets stops from SCADA already

turbines:
  RG-04:
    yaw_offset: 20 # steers its wake past RG-05
  RG-07:
    relearn: [2025-03-18] # new anemometer
  # RG-09:
  #   reference: {file: rg-08.json, use: start} # from `curvewatch fit`; the path is relative to this file

kafka: # see docs/operations.md
  brokers: 127.0.0.1:9092

alertmanager: # see docs/alarm-feed.md
  urls: [http://127.0.0.1:9093]
