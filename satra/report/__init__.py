"""Shows a finished run: the report page, explanations and exports."""
