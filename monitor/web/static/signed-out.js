// Whoever has signed out leaves no list of machines behind. Entries that wait to be sent stay.
window.caches?.delete("round");
