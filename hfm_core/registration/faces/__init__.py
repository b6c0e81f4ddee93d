"""Eyes and mouths: finding them in a skin, and registering two faces with those held on each other."""
