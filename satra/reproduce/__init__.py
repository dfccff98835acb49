"""The papers' experiments on open data. A paper is a module with `reproduce(lab) -> list[Exhibit]`."""

PAPERS = {
    "placement-genetic": "satra.reproduce.placement_genetic",
    "leo-placement": "satra.reproduce.leo_placement",
    "scheduling-pso": "satra.reproduce.scheduling_pso",
    "frequency-ilp": "satra.reproduce.frequency_ilp",
    "leo-frequency": "satra.reproduce.leo_frequency",
    "power-bandwidth": "satra.reproduce.power_bandwidth",
}
