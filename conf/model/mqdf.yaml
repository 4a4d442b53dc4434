_target_: hwr_lightning.MQDF
dims: 160           # dimensions after Fisher discriminant analysis
axes: 28            # principal axes of each class
candidates: 30      # classes that the coarse stage passes on
coarse_layers: 1    # 2: first keep `pool` classes by their leading `pool_dims` dimensions
pool: 200
pool_dims: 48
max_prototypes: 6   # Gaussians for one class. It gets one for every samples_per_prototype samples that it has
samples_per_prototype: null   # null: as many as the median class has
ridge: 0.01         # added to the within-class covariance, relative to the mean variance
shrinkage: 0.2      # the weight of the pooled covariance in each class's covariance
prior_samples: 10   # the pooled covariance also counts as this many samples, which steadies small classes
minor: 0.8          # the variance outside the principal axes, relative to the mean variance
adaptation: 0.25    # with init_from: the weight of the new ink in a class that the model knows
storage: int8       # the Gaussians are rounded to this before validation, which shrinks the file; also float16, float32
