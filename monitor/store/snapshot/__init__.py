"""All that a cluster's log has put into a store, as it goes from one store into another."""
