_target_: hwr_lightning.methods.confusion_heads.module.ConfusionHeadsMethod
threshold: 2            # t: a class joins another's set if it was mistaken for it this often
overlap: 0.8            # sets that overlap by more are merged
subspaces: 20           # K: normalised class means whose squared projections a class uses; 0 is allowed
shared_weights: false   # true: the classes of a head share all weights but their biases
reranked: 5             # the baseline's best few that can contend
margin: 2.0             # and only within this many calibrated log-odds of its best
regression_epochs: 4
lr: 0.03
square_rate: 0.3        # over lr, for the weights of the squares
shrinkage: 0.2          # for the five fold models, as in the baseline
prior_samples: 10
