"""The experiments of Ghorbani et al., rerun and compared with their claims."""
