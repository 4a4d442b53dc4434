# As data=chinese, but from your own copy of Make Me a Hanzi, with its stroke medians as they are and nothing else.
defaults:
  - templates
  - _self_

templates: ???          # graphics.txt, or the folder of the npm package hanzi-writer-data
classes: gb2312
language: zh
