# Chinese: synthetic writers who copy Make Me a Hanzi and KanjiVG. The first run downloads 13 MB.
defaults:
  - templates
  - _self_

templates: chinese
classes: simplified     # or traditional, or simplified+traditional
language: zh
variant_share: 0.5      # KanjiVG's form of a hanzi is among its variants
