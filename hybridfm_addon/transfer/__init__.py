"""One module for each kind of data. Each reads arrays from the source and writes the core's answer to the target.

A kind offers `found(source, options)`, which lists what the source has of it and refuses what cannot work before
anything is changed, and `move(pair)`.
"""
