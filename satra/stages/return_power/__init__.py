"""Return power: the symbol rate, waveform and watts of each terminal at each step."""

DEFAULT = "controlled"
METHODS = {"controlled": "satra.stages.return_power.controlled"}
