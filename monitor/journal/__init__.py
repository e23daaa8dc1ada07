"""Where a message belongs in its asset's past. There is no SQL here."""
