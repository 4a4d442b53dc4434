_target_: hwr_lightning.training.trackers.CsvTracker
