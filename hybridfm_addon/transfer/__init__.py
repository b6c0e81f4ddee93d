"""One module for each kind of data. Each reads arrays from the source and writes the core's answer to the target."""
