# @package _global_
# The experiment as its paper trained it. What that changes is in recipes/paper/EXPERIMENT.yaml.
