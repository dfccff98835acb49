"""What people read of a finished run: the page, the explanations and the exports."""
