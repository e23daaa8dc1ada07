"""Waveforms become readings in a process of their own, which is started when the first one comes."""
