"""Every reader and writer. Each built-in problem has a module here, named as its folder in `problems`."""
