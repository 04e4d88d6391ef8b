"""What every folder uses: input checks, stored files, the compile cache, command lines, jobs."""
