"""The experiments of Ghorbani et al., rerun and held against their claims."""
