"""`brainseg stress`: how far a result moves when its scan is made worse. See Docs/evaluation.md."""
