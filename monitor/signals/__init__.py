"""From several readings to one state of health: conditions, fusion, and competing ways to fail."""
