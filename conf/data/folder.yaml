# Patches of the pictures and .npy stacks under data.path.
name: folder
