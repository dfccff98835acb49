"""`satra weather`: a finished plan under many draws of the weather, in a folder of its own."""
