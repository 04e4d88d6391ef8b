"""Where pickles of earlier releases look for `Limits`."""
