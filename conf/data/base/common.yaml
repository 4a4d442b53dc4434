# Shared by every data config.
batch_size: 1024        # over all processes together
num_workers: 0          # loader processes for each training process; the model does not depend on it
tensor_features: auto   # true: the training device computes the features; false: the loaders do; auto: true off the CPU
merge_classes: null     # a file with one group of labels per line; the metrics count a group as one class
use: all                # all; or, for stacking models, main or reserve (a holdout by other writers)
reserve: 0.25           # the fraction of real ink in that holdout
templates: kanjivg      # or a path: Make Me a Hanzi, or any labelled ink
variant_share: 0.3      # how often a writer uses an allograph or a common wrong stroke order, where there is one
handwritten: true       # add the handwritten allographs and the signs in hwr_lightning/synthesis/drawn
edition: 2              # of those allographs. They decide some models' shapes, so a run keeps its edition
allograph_weight: 1.0   # for data=templates: a class with many of those gets up to this many times the samples
fonts: []               # handwriting fonts whose glyphs are further allographs; docs/data.md lists them
font_share: 0.2         # how often a writer copies one of those, where there is one
language: ja            # ja or zh: whose character frequencies a model that is trained on templates gets
simple_weight: 1.0      # for data=templates: a class of n < 8 strokes gets 8 / n times the samples, up to this

# How synthetic writers differ. Lengths are standard deviations, as fractions of the character's size.
style:
  strength: 1.0         # scales everything from here to tremor
  rotation: 0.04        # radians
  slant: 0.11
  rise: 0.07            # the upward slope of horizontal strokes
  aspect: 0.2           # log of width over height
  warp: 0.022
  radical_shift: 0.024
  radical_scale: 0.1
  spacing: 0.07         # of the strokes within a component, as a fraction of its size
  stroke_shift: 0.016
  stroke_turn: 0.07
  stroke_scale: 0.11
  stroke_bend: 0.035
  stroke_warp: 0.015    # the legs of a bent stroke, each on its own
  overshoot: 0.02       # how far a stroke's ends run long or short
  dot_growth: 0.2       # log of a dot's size over the printed one's
  rounding: 0.04        # the mean radius at sharp turns, which are mostly those of joins
  tremor: 0.002
  # fractions of strokes (for drop, of points), averaged over writers
  straighten: 0.2
  hook: 0.06            # gains a hook or a tail
  trim: 0.3             # loses its printed hook
  join: 0.07
  split: 0.03
  reorder: 0.04
  reverse: 0.015
  retouch: 0.03         # is followed by a serif or a speck, or is gone over again
  drop: 0.1
  # fractions of writers
  corners_only: 0.2     # whose device keeps only the corners
  untaught: 0.2         # with free stroke order and direction; they also retouch ten times as much
  turned: 0.12          # who write at an angle, of up to 25 degrees either way
  stretched: 0.2        # who write 0.4 to 1.8 times as wide as tall
  lopsided: 0.2         # who make components much too large, small, far apart or overlapping
  quick: 0.3            # whose pen has inertia, from a tidy hand to a cursive one
  abbreviate: 0.5       # the fraction of components that the quick writers give a running-hand form
