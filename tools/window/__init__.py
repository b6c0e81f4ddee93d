"""A real Blender window on a virtual screen, for the window test and the manual's screenshots.

It is Debian's Blender 3.4, the one with a window that a package manager provides. It is no supported version.
"""
