_target_: hwr_lightning.methods.mqdf.module.MqdfMethod
dims: 160           # after Fisher reduction
axes: 32            # principal axes of each class
candidates: 40      # classes that the coarse stage passes on
coarse_layers: 1    # 2: first keep `pool` classes by their leading `pool_dims` dimensions
pool: 200
pool_dims: 48
ridge: 0.01         # added to the within-class covariance, relative to the mean variance
shrinkage: 0.2      # the pooled covariance's share in each class's
prior_samples: 10   # and as many samples' worth of it again, which steadies small classes
minor: 0.8          # the variance off the axes, relative to the mean variance
adaptation: 0.25    # with init_from: the new ink's share in a class that the model knows
