"""A waveform to its indicators and a diagnosis. Arrays in, figures out.

`bearings`, `samples`, `diagnosis`, `context` and `traces` import no SciPy, so a daemon may load them at its
start. `analysis` is the way in to the rest.
"""
