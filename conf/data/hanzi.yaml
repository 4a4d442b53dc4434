# Chinese: synthetic writers who copy Make Me a Hanzi's stroke medians.
defaults:
  - templates
  - _self_

templates: ???          # graphics.txt, or the folder of the npm package hanzi-writer-data
classes: gb2312
