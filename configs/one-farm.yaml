# The least that is worth writing down. Every key is optional; docs/configuration.md lists them all.
defaults:
  farm: Hilltop
  rated_power: 2050 # kW
  elevation: 411 # of the hub, in metres above sea level

input:
  timezone: Europe/Paris # for times that name no zone
