"""Segmenters over a whole cohort. See Docs/cohorts.md."""
