"""What a radio link gives: antennas, atmosphere and MODCODs."""
