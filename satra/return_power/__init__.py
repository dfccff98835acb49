"""Return power: the symbol rate, waveform and watts of each terminal at each step."""

DEFAULT = "controlled"
METHODS = {"controlled": "satra.return_power.controlled"}
