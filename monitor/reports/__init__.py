"""Charts, and the HTML reports that stand by themselves."""
