"""Named detectors of what is not wear in a signal. The live tracker and the fit share them."""
