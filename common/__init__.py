"""Shared utilities: input checks, stored files, the compile cache, command lines and jobs."""
