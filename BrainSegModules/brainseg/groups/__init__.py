"""The group analysis of Gaviraghi et al. (2020), for any measure. See Docs/groups.md."""
