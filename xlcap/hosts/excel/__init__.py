"""Excel on Windows: the add-in, its installation, and the Python process that answers it."""
