"""The daily work: cases, what waiting costs, planned stops and the track record. No SQL."""
