# Checkpoints and progress are always on. Add any Lightning callback here, as NAME: {_target_: CLASS, ...}.
{}
