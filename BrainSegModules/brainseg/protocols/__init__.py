"""Label protocols: numbers, names and groups. They import neither torch nor scipy."""
