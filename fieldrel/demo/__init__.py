"""A simulated company. Nothing outside this package and the `demo` command may know of it."""
