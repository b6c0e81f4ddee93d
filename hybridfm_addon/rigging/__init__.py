"""Jobs on one character's rig that need no source, or that leave the rig as it is: Auto Rig, Retarget and Rebind."""
