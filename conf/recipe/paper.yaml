# @package _global_
# The experiment as its paper trained it.
defaults:
  - published/${experiment}
