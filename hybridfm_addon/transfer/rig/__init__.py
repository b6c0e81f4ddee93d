"""The steps of an armature's transfer.

`fitting` asks the core where the bones go, and `bones` puts them there. `constraints` brings a control rig to rest,
and `binding` attaches the target. Then `clips` corrects the animation, or `rest_pose` the target. Until the transfer
is over, a step changes only new data and what `editing.transaction` can restore.
"""
