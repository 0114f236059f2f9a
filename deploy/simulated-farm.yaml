# curvewatch's settings for the farm that `curvewatch simulate` publishes.
defaults:
  farm: simulated
  rated_power: 2050
  elevation: 400
